# Every figure below is marked:
#   sourced  second-hand. UCTE's final report (April 2004) is the primary source, and was not opened. The figures
#            are from press accounts of the inquiry (BBC, AP), the Swiss Federal Office of Energy's release,
#            Wikipedia, and public notes on the report.
#   fitted   chosen so that the run gives a sourced figure.
#   assumed  not found.
# Being fitted, it validates nothing. The accounts say that at least 2,000 MW of pumps had to stop; on three
# buses, about 600 MW brings Sils-Soazza within its limit. The island collapsed by 03:28, which is frequency
# dynamics: here it only sheds what its units cannot cover.
version: 1
name: italy-2003
description: >-
  Italy, 28 September 2003, on three buses. One Swiss line flashes over, a second is left at 110 % and sags
  into a tree 24 minutes later, and Italy separates. The blackout that followed is not modelled. For teaching:
  the figures are second-hand, fitted or assumed.
start: 2003-09-28T03:00:00+02:00  # sourced
duration: 45min                   # assumed
dispatch: given
policy: none                      # What was done is among the events.
grid:
  name: Italy's ties
  buses:                          # assumed
    - {id: Europe, x: 0, y: 2}
    - {id: Alps, x: 2, y: 1}
    - {id: Italy, x: 0, y: 0}
  lines:
    - id: Mettlen-Lavorgo
      from: Europe
      to: Alps
      x_pu: 0.04101               # fitted: 1,300 MW at 03:00
      calim_mw: 1510              # fitted: that is 86 % of its 2,400 A
      time_constant: 10min        # assumed
      max_heat: 1.2               # assumed
    - id: Sils-Soazza
      from: Europe
      to: Alps
      x_pu: 0.044427              # fitted: 42 degrees across the open Mettlen-Lavorgo
      calim_mw: 1500              # assumed
      time_constant: 10min        # assumed
      max_overload: 15min         # sourced: about
      max_heat: 1.083             # fitted: its heat after 15 min at 110 %
      trip_heat: 1.099064         # fitted: it trips at 03:25:21
    - id: Alps-Italy
      from: Alps
      to: Italy
      x_pu: 0.006661              # assumed: Sils-Soazza is at 80 % at 03:00. It has no limit.
    - id: Other ties
      from: Europe
      to: Italy
      x_pu: 0.016859              # fitted: Sils-Soazza goes to 110 %
      calim_mw: 5500              # assumed
      limit: stability            # assumed
      max_overload: 13s           # fitted: they have tripped by 03:25:34
  generators:
    - id: Imports
      bus: Europe
      mw: 6650                    # sourced: about
      max_mw: 10000               # assumed
    - id: Italian units
      bus: Italy
      mw: 20750                   # sourced: about 27,400 MW less the imports
      min_mw: 20750               # assumed, so that the imports fall when pumps stop
      max_mw: 21750               # assumed
      ramp_mw_per_min: 50         # assumed
  loads:
    - id: Customers
      bus: Italy
      mw: 23900                   # sourced: about 27,400 MW less the pumps
    - id: Pumps
      bus: Italy
      mw: 3500                    # sourced: about
      weight: 0.1                 # assumed: they are stopped first
events:
  # It flashes over to a tree. Reclosing fails at 03:08, so it stays out.
  - {at: 1min, type: line_trip, line: Mettlen-Lavorgo}          # sourced
  # Asked at 03:11, Italy imports 300 MW less by 03:21.
  - {at: 11min, type: demand, load: Pumps, mw: 3200, over: 10min}  # sourced; assumed: that it is by pumps, evenly
