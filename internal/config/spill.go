package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
)

// parseFolder reads the path of a folder that ebb makes if it is missing. So what was meant for
// a shell is refused here, where a file's path would just not be found. A relative path stays
// relative to the working folder. It is cleaned, since ebb empties a folder that it leaves,
// and a slash more or less must not look like a move.
func parseFolder(text string) (string, error) {
	if quote := strayQuotes.FindString(text); quote != "" {
		return "", fmt.Errorf("want a path without the %s before it", quote)
	}
	if strings.HasPrefix(text, "~") || strings.HasPrefix(text, "$") {
		return "", errors.New("want the path written out, since ebb expands neither ~ nor variables")
	}
	if text == "" {
		return "", nil
	}
	return filepath.Clean(text), nil
}

// noticeSpill points out settings on spill that have no effect. A follower's are left to checkManage.
func (c *Config) noticeSpill() {
	if !c.Manage {
		return
	}
	if len(c.Spill) > 0 {
		if !c.LimitsMemory() {
			c.notice("spill moves nothing to disk, since without maxmemory or a quota no key is evicted")
		}
		return
	}
	const idle = "%s in %s has no effect, since spill names no keys; add a rule such as 'page:*' there, or remove it"
	if c.SpillDir != "" {
		c.notice(idle, "spill-dir", c.origins["spill-dir"])
	}
	if c.SpillBytes > 0 {
		c.notice(idle, "spill-size", c.origins["spill-size"])
	}
}
