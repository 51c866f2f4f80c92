package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
)

// parseFolder reads the path of a folder. It refuses quotes, ~ and $, which were meant for a
// shell, because ebb would create a folder of that very name. A relative path stays relative.
// The path is cleaned so that "a/" and "a" are equal: when the setting changes, ebb empties
// the old folder.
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
