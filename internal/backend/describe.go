package backend

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/proxy"
)

// Config holds the server's settings that matter to ebb, by their names in
// CONFIG GET. A setting that the server does not have is absent.
type Config map[string]string

// configNames are the settings of a Config.
var configNames = []string{
	"enable-debug-command", "enable-module-command", "enable-protected-configs", "lazyfree-lazy-expire",
	"client-output-buffer-limit", "maxmemory-clients", "*port", "save", "appendonly", "replica-read-only",
	"activedefrag", "active-defrag-*", "slowlog-log-slower-than", "slowlog-max-len",
}

// LimitsReplies reports whether normal clients have an output buffer limit, or
// are evicted for their buffers. Either would close all that share a connection.
func (c Config) LimitsReplies() bool {
	if limit := c["maxmemory-clients"]; limit != "" && limit != "0" {
		return true
	}
	words := strings.Fields(c["client-output-buffer-limit"])
	i := slices.Index(words, "normal")
	return i >= 0 && i+2 < len(words) && (words[i+1] != "0" || words[i+2] != "0")
}

// ReadOnlyReplica reports whether the server is known to refuse writes while it is a replica.
func (c Config) ReadOnlyReplica() bool { return c["replica-read-only"] == "yes" }

// AnnouncedPorts returns the ports that a cluster node sends clients to, and
// reports whether they are just those that it listens on itself.
func (c Config) AnnouncedPorts() (ports []string, own bool) {
	own = true
	for _, kind := range []string{"port", "tls-port"} {
		for _, name := range []string{"cluster-announce-client-" + kind, "cluster-announce-" + kind, kind} {
			if port := c[name]; port != "" && port != "0" {
				ports, own = append(ports, port), own && port == c[kind]
				break
			}
		}
	}
	return ports, own && len(ports) > 0
}

// Config reads the server's settings. Managed services usually deny it.
func (c *Client) Config(ctx context.Context) (Config, error) {
	args := []any{"config", "get"}
	for _, name := range configNames {
		args = append(args, name)
	}
	reply := redis.NewMapStringStringCmd(ctx, args...)
	if err := c.DB(0).Process(ctx, reply); err != nil {
		return nil, fmt.Errorf("CONFIG GET: %w", err)
	}
	return reply.Val(), nil
}

// Describe gathers what the proxy needs to know about the server. What the
// server denies is left at its cautious zero value, and is not an error.
func (c *Client) Describe(ctx context.Context) (proxy.Backend, error) {
	var described proxy.Backend

	commands := redis.NewRawCmd(ctx, "command")
	if err := c.DB(0).Process(ctx, commands); err != nil && !Unavailable(err) {
		return described, fmt.Errorf("COMMAND: %w", err)
	}
	if raw := commands.Val(); len(raw) > 0 && raw[0] != '-' {
		described.Commands = raw
	} else if len(raw) > 0 {
		if err := replyError(raw[1 : len(raw)-len("\r\n")]); !Unavailable(err) {
			return described, fmt.Errorf("COMMAND: %w", err)
		}
	}

	config, err := c.Config(ctx)
	if Unavailable(err) {
		return described, nil
	}
	if err != nil {
		return described, err
	}
	// A server that lacks one of these settings restricts nobody.
	described.RemoteDebug = config["enable-debug-command"] != "local"
	described.RemoteModule = config["enable-module-command"] != "local"
	described.RemoteProtectedConfigs = config["enable-protected-configs"] != "local"
	described.LimitsReplies = config.LimitsReplies()
	return described, nil
}
