package backend

import (
	"context"
	"fmt"
	"strings"
	"time"
)

// A CommandStat is what the server has counted for one command, since it started or was reset.
type CommandStat struct {
	Calls int64
	// Took goes by the clock on the wall. It leaves out reading requests and writing replies.
	Took time.Duration
}

// CommandStats returns INFO commandstats, by names such as "get" and "config|set".
// It is empty where a service leaves that section out.
func (c *Client) CommandStats(ctx context.Context) (map[string]CommandStat, error) {
	text, err := c.DB(0).Info(ctx, "commandstats").Result()
	if err != nil {
		return nil, fmt.Errorf("INFO commandstats: %w", err)
	}
	stats := map[string]CommandStat{}
	for line := range strings.SplitSeq(text, "\r\n") {
		field, value, _ := strings.Cut(line, ":")
		name, isCommand := strings.CutPrefix(field, "cmdstat_")
		if !isCommand {
			continue
		}
		calls, _ := statField(value, "calls=")
		micros, _ := statField(value, "usec=")
		stats[name] = CommandStat{Calls: calls, Took: time.Duration(micros) * time.Microsecond}
	}
	return stats, nil
}
