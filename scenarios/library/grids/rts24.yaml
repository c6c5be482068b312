# The IEEE Reliability Test System of 1979 (IEEE Trans. Power Apparatus and Systems 98(6), 2047-2054),
# converted from pglib_opf_case24_ieee_rts in PGLib-OPF v23.07, https://github.com/power-grid-lib/pglib-opf.
# Copyright (c) 1979 IEEE. Licensed under CC BY 4.0, http://creativecommons.org/licenses/by/4.0/.
#
# Changed: x_pu includes the tap ratio; each cost curve is its mean slope; the combustion turbines are
# stopped; `mw` is the least-cost dispatch of the other units, without losses. PGLib sets every unit to 1 pu,
# so `v_pu` is the system's voltage schedule, as pandapower's case24_ieee_rts has it from MATPOWER.
# Assumed, not from the source: ramps, start times, weights, max_shed_mw, positions, and the kinds of
# plant and branch named in comments. Conductors and thermal constants are left for scenarios to set.
name: rts24
description: >-
  The 24-bus IEEE Reliability Test System at its 2,850 MW peak. Adapted from case24_ieee_rts of PGLib-OPF
  v23.07, copyright 1979 IEEE, CC BY 4.0. Ramps, start times, load priorities and positions are assumed.
base_mva: 100
reference: [G12, G13, G14]
buses:  # Positions are assumed; y grows upward.
  - {id: 1, x: 1, y: 0, area: 1, kv: 138}
  - {id: 2, x: 6.5, y: 0, area: 1, kv: 138}
  - {id: 3, x: 0, y: 4, area: 1, kv: 138}
  - {id: 4, x: 2.3, y: 2, area: 1, kv: 138}
  - {id: 5, x: 6, y: 1.3, area: 1, kv: 138}
  - {id: 6, x: 9, y: 2, area: 2, kv: 138, shunt_mvar: -100}  # the reactor for L10's charging
  - {id: 7, x: 4.3, y: 2.2, area: 2, kv: 138}
  - {id: 8, x: 5.5, y: 3, area: 2, kv: 138}
  - {id: 9, x: 4, y: 4, area: 1, kv: 138}
  - {id: 10, x: 7, y: 4, area: 2, kv: 138}
  - {id: 11, x: 4, y: 6, area: 3, kv: 230}
  - {id: 12, x: 7, y: 6, area: 3, kv: 230}
  - {id: 13, x: 7, y: 7.5, area: 3, kv: 230}
  - {id: 14, x: 3.5, y: 7.5, area: 3, kv: 230}
  - {id: 15, x: 0, y: 9, area: 4, kv: 230}
  - {id: 16, x: 3, y: 9, area: 4, kv: 230}
  - {id: 17, x: 3.6, y: 11, area: 4, kv: 230}
  - {id: 18, x: 1.8, y: 10.5, area: 4, kv: 230}
  - {id: 19, x: 5.3, y: 9, area: 3, kv: 230}
  - {id: 20, x: 7.6, y: 9.5, area: 3, kv: 230}
  - {id: 21, x: 0, y: 11, area: 4, kv: 230}
  - {id: 22, x: 1.8, y: 12, area: 4, kv: 230}
  - {id: 23, x: 10, y: 9, area: 3, kv: 230}
  - {id: 24, x: 0, y: 6, area: 4, kv: 230}
lines:  # Overhead, unless marked: give no conductor to L1, L7, L10 or L14 to L17.
  - {id: L1, from: 1, to: 2, x_pu: 0.0139, calim_mw: 175, rate_b_mw: 193, rate_c_mw: 200,
     r_pu: 0.0026, b_pu: 0.4611}  # cable
  - {id: L2, from: 1, to: 3, x_pu: 0.2112, calim_mw: 175, rate_b_mw: 208, rate_c_mw: 220,
     r_pu: 0.0546, b_pu: 0.0572}
  - {id: L3, from: 1, to: 5, x_pu: 0.0845, calim_mw: 175, rate_b_mw: 208, rate_c_mw: 220,
     r_pu: 0.0218, b_pu: 0.0229}
  - {id: L4, from: 2, to: 4, x_pu: 0.1267, calim_mw: 175, rate_b_mw: 208, rate_c_mw: 220,
     r_pu: 0.0328, b_pu: 0.0343}
  - {id: L5, from: 2, to: 6, x_pu: 0.192, calim_mw: 175, rate_b_mw: 208, rate_c_mw: 220,
     r_pu: 0.0497, b_pu: 0.052}
  - {id: L6, from: 3, to: 9, x_pu: 0.119, calim_mw: 175, rate_b_mw: 208, rate_c_mw: 220,
     r_pu: 0.0308, b_pu: 0.0322}
  - {id: L7, from: 3, to: 24, x_pu: 0.086417, calim_mw: 400, rate_b_mw: 510, rate_c_mw: 600,
     r_pu: 0.0023, tap_ratio: 1.03}  # transformer
  - {id: L8, from: 4, to: 9, x_pu: 0.1037, calim_mw: 175, rate_b_mw: 208, rate_c_mw: 220,
     r_pu: 0.0268, b_pu: 0.0281}
  - {id: L9, from: 5, to: 10, x_pu: 0.0883, calim_mw: 175, rate_b_mw: 208, rate_c_mw: 220,
     r_pu: 0.0228, b_pu: 0.0239}
  - {id: L10, from: 6, to: 10, x_pu: 0.0605, calim_mw: 175, rate_b_mw: 193, rate_c_mw: 200,
     r_pu: 0.0139, b_pu: 2.459}  # cable
  - {id: L11, from: 7, to: 8, x_pu: 0.0614, calim_mw: 175, rate_b_mw: 208, rate_c_mw: 220,
     r_pu: 0.0159, b_pu: 0.0166}
  - {id: L12, from: 8, to: 9, x_pu: 0.1651, calim_mw: 175, rate_b_mw: 208, rate_c_mw: 220,
     r_pu: 0.0427, b_pu: 0.0447}
  - {id: L13, from: 8, to: 10, x_pu: 0.1651, calim_mw: 175, rate_b_mw: 208, rate_c_mw: 220,
     r_pu: 0.0427, b_pu: 0.0447}
  - {id: L14, from: 9, to: 11, x_pu: 0.086417, calim_mw: 400, rate_b_mw: 510, rate_c_mw: 600,
     r_pu: 0.0023, tap_ratio: 1.03}  # transformer
  - {id: L15, from: 9, to: 12, x_pu: 0.086417, calim_mw: 400, rate_b_mw: 510, rate_c_mw: 600,
     r_pu: 0.0023, tap_ratio: 1.03}  # transformer
  - {id: L16, from: 10, to: 11, x_pu: 0.085578, calim_mw: 400, rate_b_mw: 510, rate_c_mw: 600,
     r_pu: 0.0023, tap_ratio: 1.02}  # transformer
  - {id: L17, from: 10, to: 12, x_pu: 0.085578, calim_mw: 400, rate_b_mw: 510, rate_c_mw: 600,
     r_pu: 0.0023, tap_ratio: 1.02}  # transformer
  - {id: L18, from: 11, to: 13, x_pu: 0.0476, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0061, b_pu: 0.0999}
  - {id: L19, from: 11, to: 14, x_pu: 0.0418, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0054, b_pu: 0.0879}
  - {id: L20, from: 12, to: 13, x_pu: 0.0476, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0061, b_pu: 0.0999}
  - {id: L21, from: 12, to: 23, x_pu: 0.0966, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0124, b_pu: 0.203}
  - {id: L22, from: 13, to: 23, x_pu: 0.0865, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0111, b_pu: 0.1818}
  - {id: L23, from: 14, to: 16, x_pu: 0.0389, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.005, b_pu: 0.0818}
  - {id: L24, from: 15, to: 16, x_pu: 0.0173, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0022, b_pu: 0.0364}
  - {id: L25, from: 15, to: 21, x_pu: 0.049, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0063, b_pu: 0.103}
  - {id: L26, from: 15, to: 21, x_pu: 0.049, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0063, b_pu: 0.103}
  - {id: L27, from: 15, to: 24, x_pu: 0.0519, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0067, b_pu: 0.1091}
  - {id: L28, from: 16, to: 17, x_pu: 0.0259, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0033, b_pu: 0.0545}
  - {id: L29, from: 16, to: 19, x_pu: 0.0231, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.003, b_pu: 0.0485}
  - {id: L30, from: 17, to: 18, x_pu: 0.0144, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0018, b_pu: 0.0303}
  - {id: L31, from: 17, to: 22, x_pu: 0.1053, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0135, b_pu: 0.2212}
  - {id: L32, from: 18, to: 21, x_pu: 0.0259, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0033, b_pu: 0.0545}
  - {id: L33, from: 18, to: 21, x_pu: 0.0259, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0033, b_pu: 0.0545}
  - {id: L34, from: 19, to: 20, x_pu: 0.0396, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0051, b_pu: 0.0833}
  - {id: L35, from: 19, to: 20, x_pu: 0.0396, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0051, b_pu: 0.0833}
  - {id: L36, from: 20, to: 23, x_pu: 0.0216, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0028, b_pu: 0.0455}
  - {id: L37, from: 20, to: 23, x_pu: 0.0216, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0028, b_pu: 0.0455}
  - {id: L38, from: 21, to: 22, x_pu: 0.0678, calim_mw: 500, rate_b_mw: 600, rate_c_mw: 625,
     r_pu: 0.0087, b_pu: 0.1424}
generators:  # Ramps and start times are assumed.
  # Bus 1, combustion turbine
  - {id: G1, bus: 1, mw: 0, min_mw: 16, max_mw: 20, cost_per_mwh: 130, ramp_mw_per_min: 3,
     online: false, start_time: 10min, v_pu: 1.035, min_mvar: 0, max_mvar: 10}
  - {id: G2, bus: 1, mw: 0, min_mw: 16, max_mw: 20, cost_per_mwh: 130, ramp_mw_per_min: 3,
     online: false, start_time: 10min, v_pu: 1.035, min_mvar: 0, max_mvar: 10}
  # Bus 1, coal
  - {id: G3, bus: 1, mw: 76, min_mw: 15.2, max_mw: 76, cost_per_mwh: 17.3709, ramp_mw_per_min: 2,
     v_pu: 1.035, min_mvar: -25, max_mvar: 30}
  - {id: G4, bus: 1, mw: 76, min_mw: 15.2, max_mw: 76, cost_per_mwh: 17.3709, ramp_mw_per_min: 2,
     v_pu: 1.035, min_mvar: -25, max_mvar: 30}
  # Bus 2, combustion turbine
  - {id: G5, bus: 2, mw: 0, min_mw: 16, max_mw: 20, cost_per_mwh: 130, ramp_mw_per_min: 3,
     online: false, start_time: 10min, v_pu: 1.035, min_mvar: 0, max_mvar: 10}
  - {id: G6, bus: 2, mw: 0, min_mw: 16, max_mw: 20, cost_per_mwh: 130, ramp_mw_per_min: 3,
     online: false, start_time: 10min, v_pu: 1.035, min_mvar: 0, max_mvar: 10}
  # Bus 2, coal
  - {id: G7, bus: 2, mw: 76, min_mw: 15.2, max_mw: 76, cost_per_mwh: 17.3709, ramp_mw_per_min: 2,
     v_pu: 1.035, min_mvar: -25, max_mvar: 30}
  - {id: G8, bus: 2, mw: 76, min_mw: 15.2, max_mw: 76, cost_per_mwh: 17.3709, ramp_mw_per_min: 2,
     v_pu: 1.035, min_mvar: -25, max_mvar: 30}
  # Bus 7, oil
  - {id: G9, bus: 7, mw: 85.66, min_mw: 25, max_mw: 100, cost_per_mwh: 50.2455, ramp_mw_per_min: 7,
     v_pu: 1.025, min_mvar: 0, max_mvar: 60}
  - {id: G10, bus: 7, mw: 85.67, min_mw: 25, max_mw: 100, cost_per_mwh: 50.2455, ramp_mw_per_min: 7,
     v_pu: 1.025, min_mvar: 0, max_mvar: 60}
  - {id: G11, bus: 7, mw: 85.67, min_mw: 25, max_mw: 100, cost_per_mwh: 50.2455, ramp_mw_per_min: 7,
     v_pu: 1.025, min_mvar: 0, max_mvar: 60}
  # Bus 13, oil
  - {id: G12, bus: 13, mw: 69, min_mw: 69, max_mw: 197, cost_per_mwh: 50.4876, ramp_mw_per_min: 3,
     v_pu: 1.02, min_mvar: 0, max_mvar: 80}
  - {id: G13, bus: 13, mw: 69, min_mw: 69, max_mw: 197, cost_per_mwh: 50.4876, ramp_mw_per_min: 3,
     v_pu: 1.02, min_mvar: 0, max_mvar: 80}
  - {id: G14, bus: 13, mw: 69, min_mw: 69, max_mw: 197, cost_per_mwh: 50.4876, ramp_mw_per_min: 3,
     v_pu: 1.02, min_mvar: 0, max_mvar: 80}
  # Bus 14, synchronous condenser
  - {id: G15, bus: 14, mw: 0, min_mw: 0, max_mw: 0, cost_per_mwh: 0,
     v_pu: 0.98, min_mvar: -50, max_mvar: 200}
  # Bus 15, oil
  - {id: G16, bus: 15, mw: 2.4, min_mw: 2.4, max_mw: 12, cost_per_mwh: 61.2931, ramp_mw_per_min: 1,
     v_pu: 1.014, min_mvar: 0, max_mvar: 6}
  - {id: G17, bus: 15, mw: 2.4, min_mw: 2.4, max_mw: 12, cost_per_mwh: 61.2931, ramp_mw_per_min: 1,
     v_pu: 1.014, min_mvar: 0, max_mvar: 6}
  - {id: G18, bus: 15, mw: 2.4, min_mw: 2.4, max_mw: 12, cost_per_mwh: 61.2931, ramp_mw_per_min: 1,
     v_pu: 1.014, min_mvar: 0, max_mvar: 6}
  - {id: G19, bus: 15, mw: 2.4, min_mw: 2.4, max_mw: 12, cost_per_mwh: 61.2931, ramp_mw_per_min: 1,
     v_pu: 1.014, min_mvar: 0, max_mvar: 6}
  - {id: G20, bus: 15, mw: 2.4, min_mw: 2.4, max_mw: 12, cost_per_mwh: 61.2931, ramp_mw_per_min: 1,
     v_pu: 1.014, min_mvar: 0, max_mvar: 6}
  # Bus 15, coal
  - {id: G21, bus: 15, mw: 155, min_mw: 54.3, max_mw: 155, cost_per_mwh: 14.1343, ramp_mw_per_min: 3,
     v_pu: 1.014, min_mvar: -50, max_mvar: 80}
  # Bus 16, coal
  - {id: G22, bus: 16, mw: 155, min_mw: 54.3, max_mw: 155, cost_per_mwh: 14.1343, ramp_mw_per_min: 3,
     v_pu: 1.017, min_mvar: -50, max_mvar: 80}
  # Bus 18, nuclear
  - {id: G23, bus: 18, mw: 400, min_mw: 100, max_mw: 400, cost_per_mwh: 4.5296, ramp_mw_per_min: 20,
     v_pu: 1.05, min_mvar: -50, max_mvar: 200}
  # Bus 21, nuclear
  - {id: G24, bus: 21, mw: 400, min_mw: 100, max_mw: 400, cost_per_mwh: 4.5296, ramp_mw_per_min: 20,
     v_pu: 1.05, min_mvar: -50, max_mvar: 200}
  # Bus 22, hydro
  - {id: G25, bus: 22, mw: 50, min_mw: 10, max_mw: 50, cost_per_mwh: 0.001, ramp_mw_per_min: 25,
     v_pu: 1.05, min_mvar: -10, max_mvar: 16}
  - {id: G26, bus: 22, mw: 50, min_mw: 10, max_mw: 50, cost_per_mwh: 0.001, ramp_mw_per_min: 25,
     v_pu: 1.05, min_mvar: -10, max_mvar: 16}
  - {id: G27, bus: 22, mw: 50, min_mw: 10, max_mw: 50, cost_per_mwh: 0.001, ramp_mw_per_min: 25,
     v_pu: 1.05, min_mvar: -10, max_mvar: 16}
  - {id: G28, bus: 22, mw: 50, min_mw: 10, max_mw: 50, cost_per_mwh: 0.001, ramp_mw_per_min: 25,
     v_pu: 1.05, min_mvar: -10, max_mvar: 16}
  - {id: G29, bus: 22, mw: 50, min_mw: 10, max_mw: 50, cost_per_mwh: 0.001, ramp_mw_per_min: 25,
     v_pu: 1.05, min_mvar: -10, max_mvar: 16}
  - {id: G30, bus: 22, mw: 50, min_mw: 10, max_mw: 50, cost_per_mwh: 0.001, ramp_mw_per_min: 25,
     v_pu: 1.05, min_mvar: -10, max_mvar: 16}
  # Bus 23, coal
  - {id: G31, bus: 23, mw: 155, min_mw: 54.3, max_mw: 155, cost_per_mwh: 14.1343, ramp_mw_per_min: 3,
     v_pu: 1.05, min_mvar: -50, max_mvar: 80}
  - {id: G32, bus: 23, mw: 155, min_mw: 54.3, max_mw: 155, cost_per_mwh: 14.1343, ramp_mw_per_min: 3,
     v_pu: 1.05, min_mvar: -50, max_mvar: 80}
  - {id: G33, bus: 23, mw: 350, min_mw: 140, max_mw: 350, cost_per_mwh: 14.248, ramp_mw_per_min: 4,
     v_pu: 1.05, min_mvar: -25, max_mvar: 150}
loads:  # Priorities are assumed. Weight 1 may be shed by half, 2 by 30 %, and 4 by 10 %.
  - {id: D1, bus: 1, mw: 108, weight: 2, max_shed_mw: 32.4, mvar: 22}
  - {id: D2, bus: 2, mw: 97, weight: 2, max_shed_mw: 29.1, mvar: 20}
  - {id: D3, bus: 3, mw: 180, weight: 1, max_shed_mw: 90, mvar: 37}
  - {id: D4, bus: 4, mw: 74, weight: 1, max_shed_mw: 37, mvar: 15}
  - {id: D5, bus: 5, mw: 71, weight: 1, max_shed_mw: 35.5, mvar: 14}
  - {id: D6, bus: 6, mw: 136, weight: 2, max_shed_mw: 40.8, mvar: 28}
  - {id: D7, bus: 7, mw: 125, weight: 2, max_shed_mw: 37.5, mvar: 25}
  - {id: D8, bus: 8, mw: 171, weight: 1, max_shed_mw: 85.5, mvar: 35}
  - {id: D9, bus: 9, mw: 175, weight: 2, max_shed_mw: 52.5, mvar: 36}
  - {id: D10, bus: 10, mw: 195, weight: 4, max_shed_mw: 19.5, mvar: 40}
  - {id: D13, bus: 13, mw: 265, weight: 4, max_shed_mw: 26.5, mvar: 54}
  - {id: D14, bus: 14, mw: 194, weight: 1, max_shed_mw: 97, mvar: 39}
  - {id: D15, bus: 15, mw: 317, weight: 2, max_shed_mw: 95.1, mvar: 64}
  - {id: D16, bus: 16, mw: 100, weight: 2, max_shed_mw: 30, mvar: 20}
  - {id: D18, bus: 18, mw: 333, weight: 4, max_shed_mw: 33.3, mvar: 68}
  - {id: D19, bus: 19, mw: 181, weight: 1, max_shed_mw: 90.5, mvar: 37}
  - {id: D20, bus: 20, mw: 128, weight: 2, max_shed_mw: 38.4, mvar: 26}
