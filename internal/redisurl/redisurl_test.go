package redisurl

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Address{
		"cache:7000":                 {Network: "tcp", Host: "cache:7000"},
		"[::1]:7000":                 {Network: "tcp", Host: "[::1]:7000"},
		"redis://cache":              {Network: "tcp", Host: "cache:6379"},
		"REDIS://cache:1/0":          {Network: "tcp", Host: "cache:1"},
		"rediss://ebb:p%40ss@[::1]/": {Network: "tcp", Host: "[::1]:6379", TLS: true, Username: "ebb", password: "p@ss"},
		"redis://word@cache":         {Network: "tcp", Host: "cache:6379", password: "word", userOrPassword: "word"},
		"unix:///run/r.sock":         {Network: "unix", Host: "/run/r.sock"},
		"unix://:pw@/run/r.sock":     {Network: "unix", Host: "/run/r.sock", password: "pw"},
	} {
		if got, err := Parse(text); err != nil || got != want {
			t.Errorf("%s gives %#v, %v; want %#v", text, got, err, want)
		}
	}
}

func TestBadAddressesAreNotQuoted(t *testing.T) {
	for _, text := range []string{
		"", "hunter2", "hunter2@cache:1", "cache:0", "cache:65536", "http://:hunter2@cache", "unix://",
		"redis://:hunter2@", "redis://:hunter2@cache/3", "redis://:hunter2%@cache", "redis://:hunter2/x@cache",
		"redis://cache?password=hunter2", "redis://:hunter2#@cache",
	} {
		if _, err := Parse(text); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gives the error %v", text, err)
		}
	}
}
