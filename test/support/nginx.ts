import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { freePort } from '../../lab/ports.ts'
import { spawnProcess, temporaryFolder } from './process.ts'
import { eventually } from './watch.ts'

/**
 * A real nginx on loopback, with its default buffering, that serves the board under /board. Gives that URL.
 * `certificate` is from makeCertificate, and `settings` go into the location.
 */
export async function startNginx(boardUrl, { certificate = undefined, settings = '' } = {}) {
  const port = await freePort()
  const tls = certificate
    ? `ssl; ssl_certificate ${certificate.certFile}; ssl_certificate_key ${certificate.keyFile}`
    : ''
  await runNginx(
    `map $http_upgrade $upgrading { '' close; default upgrade; }
    map $request_uri $board_uri { ~^/board(/.*) $1; }
    server {
      listen 127.0.0.1:${port} ${tls};
      location /board/ {
        proxy_pass ${boardUrl}$board_uri;
        proxy_http_version 1.1;
        proxy_set_header Upgrade $http_upgrade;
        proxy_set_header Connection $upgrading;
        ${settings}
      }
    }`,
    port,
  )
  return `${certificate ? 'https' : 'http'}://127.0.0.1:${port}/board`
}

/** Runs nginx with this in its http block, until it answers on the port. */
export async function runNginx(http, port) {
  const folder = temporaryFolder()
  const temporaries = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`)
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; ${temporaries.join(' ')}\n${http}\n}`,
  )
  const env = { PATH: `${process.env.PATH}:/usr/sbin` }
  const nginx = spawnProcess('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], { env })
  await Promise.race([eventually(() => fetch(`http://127.0.0.1:${port}/board/healthz`)), nginx.exited])
  if (nginx.child.exitCode !== null) throw new Error(`nginx did not start:\n${nginx.output}`)
}
