package config

import (
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
)

func TestSuggestions(t *testing.T) {
	for word, want := range map[string]string{
		"qouta": "quota", "quotas": "quota", "dryrun": "dry-run", "maxmem": "maxmemory", "Max_Memory": "maxmemory",
		"backend-password": "backend-password-file", "cache-size": "local-cache-size", "admin-port": "admin", "port": "listen",

		"": "", "db": "", "name": "", "size": "", "file": "", "max": "", "mode": "", "keys": "", "tls": "", "log-file": "",
		"pool-size": "", "login": "", "lister2": "", "project-id": "", "lazyfree-lazy-expire": "",
	} {
		if got := meantBy(word, names()); got != want {
			t.Errorf("%q suggests %q, want %q", word, got, want)
		}
	}
	if got := Suggest("--bind", []string{"--find", "--listen"}); got != "; did you mean --listen?" {
		t.Errorf("--bind gives %q", got)
	}
}

func TestSynonymsNameSettings(t *testing.T) {
	for synonym, name := range synonyms {
		if lookup(name) == nil || lookup(synonym) != nil {
			t.Errorf("%s stands for %s; only the second must be a setting", synonym, name)
		}
	}
}

func TestNoKeyOfRedisIsTakenForATypo(t *testing.T) {
	keys, err := testredis.Start(t).Client.ConfigGet(t.Context(), "*").Result()
	if err != nil || len(keys) < 100 {
		t.Fatalf("%d keys, %v", len(keys), err)
	}
	for key := range keys {
		if hint := explainUnknownSetting(key); lookup(key) == nil && strings.Contains(hint, "did you mean") {
			t.Errorf("%s gives %q", key, hint)
		}
	}
}
