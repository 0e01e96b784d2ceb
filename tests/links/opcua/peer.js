// A DCS on node-opcua, on loopback. Each line on stdin is an order in JSON, and gets one line in answer.
const path = require("node:path");
const readline = require("node:readline");
const ua = require("node-opcua");

const [folder, port] = process.argv.slice(2);
const PLANT = "urn:example:plant";
const certificates = (name) =>
  new ua.OPCUACertificateManager({ rootFolder: path.join(folder, name), automaticallyAcceptUnknownCertificate: false });
const server = new ua.OPCUAServer({
  port: Number(port),
  host: "127.0.0.1",
  hostname: "127.0.0.1",
  resourcePath: "/UA/Plant",
  registerServerMethod: ua.RegisterServerMethod.HIDDEN,
  serverCertificateManager: certificates("server"),
  userCertificateManager: certificates("users"),
  securityPolicies: ["None", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map((name) => ua.SecurityPolicy[name]),
  defaultSecureTokenLifetime: 2000,
  userManager: { isValidUser: (name, password) => name === "cogen" && password === "pässword" },
  serverCapabilities: {
    minSupportedSampleRate: 20,
    operationLimits: { maxNodesPerRead: 4, maxNodesPerWrite: 2, maxMonitoredItemsPerCall: 3, maxNodesPerBrowse: 2 },
  },
});
const nodes = new Map();
let writes = [];
let refusals = {};
let plant, dcs;

function set({ name, value, status = "Good", ageSeconds = 0 }) {
  const { variable, dataType } = nodes.get(name);
  const arrayType = Array.isArray(value) ? ua.VariantArrayType.Array : ua.VariantArrayType.Scalar;
  variable.setValueFromSource({ dataType, arrayType, value }, ua.StatusCodes[status], new Date(Date.now() - 1000 * ageSeconds));
}

function add({ name, type, value, writable = false, unit, minimumSamplingInterval }) {
  const access = writable ? "CurrentRead | CurrentWrite" : "CurrentRead";
  const options = { componentOf: dcs, browseName: name, nodeId: `s=${name}`, dataType: type, accessLevel: access, userAccessLevel: access };
  options.valueRank = Array.isArray(value) ? 1 : -1;
  if (minimumSamplingInterval) options.minimumSamplingInterval = minimumSamplingInterval;
  const variable = unit
    ? plant.addAnalogDataItem({ ...options, engineeringUnits: ua.standardUnits[unit], engineeringUnitsRange: { low: 0, high: 1e6 } })
    : plant.addVariable(options);
  nodes.set(name, { variable, dataType: type === "Duration" ? "Double" : type });
  set({ name, value });
  const write = variable.writeValue.bind(variable);
  variable.writeValue = (context, data, range, done) => {
    if (refusals[name]) return done(null, ua.StatusCodes[refusals[name]]);
    write(context, data, range, (error, status) => {
      if (status.isGood()) {
        writes.push([name, ua.DataType[data.value.dataType], data.value.value]);
        if (name === "Commit" && !refusals.echo) set({ name: "CommitEcho", value: data.value.value });
        if (name === "Commit" && refusals.atCommit) set(refusals.atCommit);
      }
      done(error, status);
    });
  };
}

const subscriptions = () => Object.values(server.engine._sessions).flatMap((session) => session.publishEngine.subscriptions);
const orders = {
  set,
  add,
  remove: (name) => plant.deleteNode(nodes.get(name).variable),
  reset(listed) {
    // A test that cuts its connection leaves its session behind.
    for (const session of Object.values(server.engine._sessions)) server.engine.closeSession(session.authenticationToken, true, "Forcing");
    if (dcs) plant.deleteNode(dcs);
    dcs = plant.addObject({ organizedBy: server.engine.addressSpace.rootFolder.objects, browseName: "Dcs" });
    nodes.clear();
    listed.forEach(add);
    [writes, refusals] = [[], {}];
    orders.state("Running");
  },
  refuse: (statuses) => void (refusals = statuses),
  writes: () => writes.splice(0),
  sessions: () => server.currentSessionCount,
  state: (name) => server.engine.setServerState(ua.ServerState[name]),
  stall: () => subscriptions().forEach((subscription) => subscription._stop_timer()),
  hangUp: () => server.endpoints.forEach((endpoint) => endpoint.abruptlyInterruptChannels()),
  certificate: () => server.certificateFile,
  trust: (base64) => server.serverCertificateManager.trustCertificate(Buffer.from(base64, "base64")),
};

(async () => {
  await server.initialize();
  server.engine.addressSpace.registerNamespace("urn:example:unrelated");
  plant = server.engine.addressSpace.registerNamespace(PLANT);
  await server.start();
  let count = 0;
  setInterval(() => nodes.has("Life") && set({ name: "Life", value: ++count % 65536 }), 200);
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [order, argument] = JSON.parse(line);
    console.log(`answer ${JSON.stringify((await orders[order](argument)) ?? null)}`);
  }
  process.exit(0);
})();
