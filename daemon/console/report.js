// A link cannot carry a token in a header, so this page fetches the report and then becomes it.
import { drillPath, request } from "./api.js";

try {
  const page = await (await request("GET", drillPath(location.hash.slice(1), "report"))).text();
  document.open();
  document.write(page);
  document.close();
} catch (error) {
  document.body.textContent = error.message;
}
