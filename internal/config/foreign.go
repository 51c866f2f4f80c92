package config

import (
	"cmp"
	"regexp"
)

// synonyms gives ebb's setting for a name that redis.conf, or everyday use, has for the same thing.
var synonyms = map[string]string{
	"port": "listen", "bind": "listen", "unixsocket": "listen", "tls-port": "listen",
	"loglevel": "log-level", "pidfile": "pid-file", "tls-ca-cert-dir": "tls-ca-cert-file",
	"tls-client-cert-file": "backend-tls-cert-file", "tls-client-key-file": "backend-tls-key-file",
	"client-output-buffer-limit": "client-buffer-limit", "client-query-buffer-limit": "client-buffer-limit",
	"maxmemory-clients": "total-buffer-limit", "slowlog-log-slower-than": "slow-threshold",
	"requirepass": "backend-password-file", "masterauth": "backend-password-file", "primaryauth": "backend-password-file",

	"host": "backend", "url": "backend", "redis": "backend", "redis-url": "backend", "server": "backend", "upstream": "backend",
	"password": "backend-password-file", "token": "admin-token-file", "ttl": "default-ttl", "preset": "protect-preset",
	"memory": "maxmemory", "budget": "maxmemory", "samples": "maxmemory-samples",
	"policy": "maxmemory-policy", "eviction-policy": "maxmemory-policy",
}

// redisSetting matches the keys of redis.conf, most of them by their first word.
var redisSetting = regexp.MustCompile(`^(` +
	`(acl|acllog|active|aof|auto-aof|cluster|crash|enable|hash|hll|latency|lazyfree|list|lua|maxmemory|min-replicas|min-slaves|` +
	`oom|rdb|repl|replica|set|slave|slowlog|stream|syslog|tcp|tls|tracking|zset)-.+|` +
	`append(only|fsync|filename|dirname)|(aof-rewrite|bgsave|bio|server)-cpulist|shutdown-on-sig(int|term)|` +
	`aclfile|activedefrag|activerehashing|always-show-logo|bind-source-addr|busy-reply-threshold|daemonize|databases|dbfilename|` +
	`dir|disable-thp|dynamic-hz|ignore-warnings|include|io-threads-do-reads|jemalloc-bg-thread|loadmodule|logfile|masteruser|` +
	`no-appendfsync-on-rewrite|notify-keyspace-events|proc-title-template|propagation-error-behavior|rdbchecksum|rdbcompression|` +
	`rename-command|replicaof|sanitize-dump-payload|save|slaveof|socket-mark-id|stop-writes-on-bgsave-error|supervised|user` +
	`)$`)

// explainUnknownSetting returns what to add to the error for an unknown key of the file, or "".
func explainUnknownSetting(name string) string {
	// A misspelling of ebb's own tls-key-file also starts as keys of redis.conf do.
	if _, ok := synonyms[normalize(name)]; ok {
		return explainForeignName(name)
	}
	return cmp.Or(Suggest(name, names()), explainForeignName(name))
}

// explainForeignName says where a synonym or a key of redis.conf belongs. For other names it returns "".
func explainForeignName(name string) string {
	name = normalize(name)
	if s := lookup(synonyms[name]); s != nil {
		return "; in ebb that is " + s.name + ": " + s.help
	}
	if lookup(name) == nil && redisSetting.MatchString(name) {
		return "; that is a setting of Redis, and belongs in redis.conf"
	}
	return ""
}
