package backend

import (
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
)

// cgroupLimit is the lowest memory limit on the server's control groups, or 0 if there
// is none that ebb can see. It takes the root of the file system.
//
// A server elsewhere may have the id of some local process, so the process must have the
// server's port in its title.
func cgroupLimit(root fs.FS, info *Info) (limit int64) {
	read := func(elements ...string) string {
		text, _ := fs.ReadFile(root, path.Join(elements...)) // What cannot be read is no limit.
		return string(text)
	}
	pid := strconv.FormatInt(info.PID, 10)
	if title := read("proc", pid, "cmdline"); !strings.Contains(title, "-server ") || !strings.Contains(title, ":"+info.Port) {
		return 0
	}
	for line := range strings.Lines(read("proc", pid, "cgroup")) {
		mount, group, file := limitFile(strings.TrimSpace(line))
		if !strings.HasPrefix(group, "/") || strings.Contains(group, "/..") {
			continue
		}
		for below := ""; group != below; below, group = group, path.Dir(group) {
			if bytes := number(strings.TrimSpace(read(mount, group, file))); bytes > 0 && (limit == 0 || bytes < limit) {
				limit = bytes
			}
		}
	}
	return limit
}

// limitFile reads a line of /proc/PID/cgroup, of either version of control groups. The
// group is empty unless the line is for memory.
func limitFile(line string) (mount, group, file string) {
	_, rest, _ := strings.Cut(line, ":")
	controllers, group, _ := strings.Cut(rest, ":")
	switch {
	case controllers == "":
		return "sys/fs/cgroup", group, "memory.max"
	case slices.Contains(strings.Split(controllers, ","), "memory"):
		return "sys/fs/cgroup/memory", group, "memory.limit_in_bytes"
	default:
		return "", "", ""
	}
}
