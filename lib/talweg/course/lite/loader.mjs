// Stands between JupyterLite's kernel and Pyodide: it adds Talweg, and fetches what a page needs.

const here = (name) => new URL(name, import.meta.url).href;

// The site's pages hear of a failure, and tell the kernel what their notebook imports.
const channel = new BroadcastChannel(`talweg ${here("./")}`);

async function fetched(url, options) {
  const response = await fetch(url, options);
  if (!response.ok) throw new Error(`${url}: ${response.status}`);
  return response;
}

async function start(options) {
  const latest = (name) => fetched(here(name), { cache: "no-cache" });
  const archive = latest("talweg.zip").then((response) => response.arrayBuffer());
  const { distribution, first, later } = await (await latest("settings.json")).json();
  const indexURL = here(distribution);
  const { loadPyodide } = await import(`${indexURL}pyodide.mjs`);
  const pyodide = await loadPyodide({ ...options, indexURL, packages: first });
  const missing = first.filter((name) => !(name in pyodide.loadedPackages));
  if (missing.length) throw new Error(`not loaded: ${missing}`);
  const sitePackages = pyodide.runPython("__import__('sysconfig').get_path('purelib')");
  pyodide.unpackArchive(await archive, "zip", { extractDir: sitePackages });

  // An import cannot wait for a promise: a wheel that has not come yet is requested on the spot.
  const wheels = new Map();
  function wheel(name) {
    const early = wheels.get(name);
    wheels.set(name, null);
    if (early) return early;
    const request = new XMLHttpRequest();
    request.open("GET", new URL(name, indexURL), false);
    request.responseType = "arraybuffer";
    request.send();
    return request.response;
  }
  const browser = pyodide.pyimport("talweg_browser");
  browser.prepare(JSON.stringify(pyodide.lockfile.packages), later, wheel);

  // The kernel calls this before each cell. Pyodide is left the packages that the course never uses.
  const fromImports = pyodide.loadPackagesFromImports.bind(pyodide);
  let idle = true;
  pyodide.loadPackagesFromImports = (code) => {
    idle = false;
    return fromImports(browser.before_cell(code), { messageCallback() {} });
  };

  // While the student reads, fetch what the notebook needs, and import it until they run a cell.
  channel.onmessage = async ({ data: { modules = [] } }) => {
    for (const name of browser.wheels_for(modules).toJs()) {
      if (wheels.has(name)) continue;
      wheels.set(name, undefined);
      fetched(new URL(name, indexURL))
        .then((response) => response.arrayBuffer())
        .then((content) => wheels.get(name) === undefined && wheels.set(name, content), () => {});
    }
    for (const name of modules) {
      await new Promise((resume) => setTimeout(resume, 300));
      if (idle) browser.warm(name);
    }
  };
  return pyodide;
}

export async function loadPyodide(options) {
  try {
    return await start(options);
  } catch (error) {
    channel.postMessage({ failure: String(error) });
    throw error;
  }
}
