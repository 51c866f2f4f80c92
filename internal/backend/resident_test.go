package backend

import (
	"testing"
	"testing/fstest"

	"example.com/ebb/internal/testkit/testredis"
)

func TestCgroupLimit(t *testing.T) {
	root := fstest.MapFS{
		"proc/7/cmdline":                       {Data: []byte("/usr/bin/redis-server 127.0.0.1:6379\x00")},
		"proc/7/cgroup":                        {Data: []byte("0::/slice/redis\n")},
		"sys/fs/cgroup/slice/redis/memory.max": {Data: []byte("max\n")},
		"sys/fs/cgroup/slice/memory.max":       {Data: []byte("1000\n")},
		"sys/fs/cgroup/memory.max":             {Data: []byte("2000\n")},
	}
	for text, want := range map[string]int64{
		"process_id:7\r\ntcp_port:6379": 1000, "process_id:7\r\ntcp_port:7000": 0, "process_id:8\r\ntcp_port:6379": 0,
	} {
		info, err := parseInfo("used_memory:1\r\n" + text)
		if got := cgroupLimit(root, &info); err != nil || got != want {
			t.Errorf("%q gave %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestARefreshedSurveyFollowsTheCgroupsLimit(t *testing.T) {
	t.Parallel()
	c := open(t, Options{Address: testredis.Start(t).Addr()})
	limit := &fstest.MapFile{}
	c.files = fstest.MapFS{
		"proc/7/cmdline": {Data: []byte("redis-server *:6379")},
		"proc/7/cgroup":  {Data: []byte("5:pids:/other\n4:cpu,memory:/redis\n")},

		"sys/fs/cgroup/memory/redis/memory.limit_in_bytes": limit,
	}
	survey := &Survey{User: "ebb", CgroupLimit: 1000}
	for text, want := range map[string]int64{"1000\n": 1000, "3000\n": 3000} {
		limit.Data = []byte(text)
		survey = c.refresh(t.Context(), *survey, &Info{PID: 7, Port: "6379"})
		if survey.CgroupLimit != want || survey.User != "ebb" || survey.Config == nil {
			t.Errorf("got %+v, want a limit of %d", survey, want)
		}
	}
}
