// Reads every variable of a site with node-opcua, by browsing, and tries to write one. Prints what it saw as JSON.
const { AttributeIds, DataType, NodeClass, OPCUAClient } = require("node-opcua-client");

async function variables(session, nodeId) {
  const found = [];
  for (const child of (await session.browse(nodeId)).references) {
    if (child.nodeId.namespace < 2 || !child.isForward) continue;
    found.push(...(child.nodeClass === NodeClass.Variable ? [child.nodeId] : await variables(session, child.nodeId)));
  }
  return found;
}

async function main(session) {
  const nodes = await variables(session, "ObjectsFolder");
  const values = await session.read(nodes.map((nodeId) => ({ nodeId, attributeId: AttributeIds.Value })));
  const read = nodes.map((node, at) => [node.value, [values[at].value.value, values[at].statusCode.name]]);
  const value = { value: { dataType: DataType.UInt16, value: 1 } };
  const write = await session.write({ nodeId: nodes[0], attributeId: AttributeIds.Value, value }).catch((e) => e);
  console.log(`\n${JSON.stringify({ read: Object.fromEntries(read), write: String(write) })}`);
}

OPCUAClient.create({ endpointMustExist: false, connectionStrategy: { maxRetry: 0 } })
  .withSessionAsync(process.argv[2], main)
  .then(() => process.exit(0));
