// Runs http-cache-tests through a forward proxy: node adapter.mjs INSTALL_FOLDER PROXY_PORT
//
// The suite's own client knows no proxies, and its own server listens on every address. This puts
// its handlers on loopback, sends its requests to the proxy, and prints every result as JSON.
import { once } from 'node:events'
import http from 'node:http'
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'

const LOOPBACK = '127.0.0.1'
// Some responses live for two seconds, so few enough tests run at once to be quick on any machine.
const TESTS_AT_ONCE = 25

const [folder, proxyPort] = process.argv.slice(2)
const suite = pathToFileURL(`${folder}/node_modules/http-cache-tests/`)
const load = (file) => import(new URL(file, suite))
const nodeFetch = createRequire(suite)('node-fetch')

class ProxyAgent extends http.Agent {
  addRequest (request, options) {
    request.path = `http://${request.getHeader('host')}${request.path}`
    super.addRequest(request, { ...options, host: LOOPBACK, hostname: LOOPBACK, port: proxyPort })
  }
}

async function startOrigin () {
  const handlers = new Map()
  for (const name of ['config', 'state', 'test']) {
    handlers.set(name, (await load(`server/handle-${name}.mjs`)).default)
  }
  const server = http.createServer((request, response) => {
    const [, name, ...rest] = request.url.split('?')[0].split('/')
    if (handlers.has(name)) handlers.get(name)(rest, request, response)
    else response.writeHead(404).end()
  })
  await once(server.listen(0, LOOPBACK), 'listening')
  return server
}

console.log = console.error // the suite's remarks stay out of the results
const origin = await startOrigin()
const agent = new ProxyAgent()
const groups = (await load('tests/index.mjs')).default
const { runTests, getResults } = await load('client/runner.mjs')

await runTests(groups, (url, options) => nodeFetch(url, { ...options, agent }), false,
  `http://${LOOPBACK}:${origin.address().port}`, TESTS_AT_ONCE)
origin.close()
origin.closeAllConnections()

const results = getResults()
const report = groups.flatMap((group) => group.tests).filter((test) => test.id in results)
  .map((test) => ({
    id: test.id,
    kind: test.kind ?? 'required',
    depends_on: test.depends_on ?? [],
    failure: results[test.id] === true ? null : results[test.id].join(': ')
  }))
process.stdout.write(JSON.stringify(report, null, 1))
