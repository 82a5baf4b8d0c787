// npm run bench -- [--only relay,latency,...] [--profile relay] [--warm-up 20] [--rounds 7] [--seconds 5]
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { CASES, startCase } from './cases.js';
import { measureLatency } from './latency.js';
import { measureLoad } from './load.js';
import { measureDistinctTokens, measureDownload, measureFullCaches } from './memory.js';
import { measureMessages, MESSAGE_PAIRS, startMessages } from './messages.js';
import { profile } from './profile.js';
import { measureRevocation } from './revocation.js';
import { prepareMachine, startBackEnd, startIssuer } from './rig.js';
import { measureStart } from './start.js';
import { measureTenants } from './tenants.js';
import { measureThroughput, PAIRS } from './throughput.js';

const { values } = parseArgs({
  options: {
    only: { type: 'string' },
    profile: { type: 'string' },
    'warm-up': { type: 'string', default: '20' },
    rounds: { type: 'string', default: '7' },
    seconds: { type: 'string', default: '5' },
  },
});

function refuse(message) {
  console.error(message);
  process.exit(2);
}

function count(option) {
  if (!/^[1-9]\d*$/.test(values[option])) refuse(`--${option} takes a whole number above 0.`);
  return Number(values[option]);
}

function checkNames(option, given, known) {
  const unknown = given.find((name) => !known.includes(name));
  if (unknown !== undefined) refuse(`--${option} takes ${known.join(', ')}; not "${unknown}".`);
}

const timing = { warmUp: count('warm-up'), rounds: count('rounds'), seconds: count('seconds') };
const OTHERS = {
  latency: (rig) => measureLatency(rig, timing),
  revocation: ({ backEnd }) => measureRevocation(backEnd),
  start: (rig) => measureStart(rig, timing).then(() => true),
  tenants: measureTenants,
  load: (rig) => measureLoad(rig, timing),
  download: measureDownload,
  tokens: ({ backEnd }) => measureDistinctTokens(backEnd),
  caches: ({ backEnd }) => measureFullCaches(backEnd).then(() => true),
};
const all = [PAIRS, MESSAGE_PAIRS, OTHERS].flatMap(Object.keys);
const only = values.only?.replace(/\bmessages\b/, Object.keys(MESSAGE_PAIRS)).split(',') ?? all;
const among = (table) => only.filter((name) => name in table);
checkNames('only', only, [...all, 'messages']);

const needsJava = !values.profile && only.some((name) => /^(spring|start$)/.test(name));
prepareMachine(['nginx', 'wrk', 'haproxy', 'redis-server', ...(needsJava ? ['java', 'mvn'] : [])]);
console.log(
  `${cpus()[0].model}, ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
);
const rig = { backEnd: await startBackEnd(), issuer: await startIssuer('RS256') };

if (values.profile) {
  const name = values.profile;
  const inNode = Object.keys({ ...CASES, ...MESSAGE_PAIRS }).filter(
    (one) => one !== 'haproxy' && !CASES[one]?.jvm,
  );
  checkNames('profile', [name], inNode);
  await profile(async () => {
    if (name in MESSAGE_PAIRS) return startMessages(MESSAGE_PAIRS[name], rig);
    const { server, load } = await startCase(name, rig);
    return { pid: server.pid, load };
  }, timing);
  process.exit(0);
}

const met = [
  await measureThroughput(among(PAIRS), rig, timing),
  await measureMessages(among(MESSAGE_PAIRS), rig, timing),
];
for (const name of among(OTHERS)) met.push(await OTHERS[name](rig));
process.exit(met.every(Boolean) ? 0 : 1);
