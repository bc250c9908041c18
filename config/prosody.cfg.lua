-- Written by `sgam server config`, which replaces it when it is run again.
local folder = $folder

run_as_root = $as_root
data_path = folder .. "/data"
certificates = folder
ssl = { certificate = folder .. "/server.crt", key = folder .. "/server.key" }
log = { warn = "*console" }

interfaces = { $listen }
c2s_ports = { $port }
c2s_require_encryption = true
authentication = "internal_hashed"
allow_registration = false

-- No `limits`: Debian's default rate allows about 14 messages a second.
-- No `offline`: a set-point must not wait for a device that is away.
modules_enabled = { "roster", "saslauth", "tls", "ping" }
modules_disabled = { "s2s", "s2s_auth_certs", "offline" }
network_settings = { nagle = false }
-- By default it collects garbage whenever its memory has grown by 5 %, and does little else.
gc = { mode = "incremental", threshold = 200, speed = 200 }

VirtualHost($domain)
