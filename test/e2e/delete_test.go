package e2e

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/deletion"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func runDelete(t *testing.T, server *testredis.Server, args ...string) harness.Result {
	t.Helper()
	return harness.Run(t, append([]string{"delete", "--backend", server.Addr()}, args...)...)
}

func deleteReport(t *testing.T, server *testredis.Server, args ...string) (report deletion.Report) {
	t.Helper()
	result := runDelete(t, server, append(args, "--json")...)
	if err := json.Unmarshal([]byte(result.Stdout), &report); err != nil || result.Code != 0 {
		t.Fatalf("ebb delete %q gives %+v", args, result)
	}
	return report
}

func wantKeys(t *testing.T, server *testredis.Server, db int, want ...string) {
	t.Helper()
	got := server.NewClient(db).Keys(t.Context(), "*").Val()
	slices.Sort(got)
	if !slices.Equal(got, want) {
		t.Errorf("db %d has %q, want %q", db, got, want)
	}
}

func TestDeleteRemovesWhatItShowedAndSparesTheProtected(t *testing.T) {
	t.Parallel()
	for name, denied := range map[string]string{"with scripts": "-lolwut", "without scripts": "-@scripting"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := testredis.Start(t)
			flood.Flood{Prefix: "tmp:", Keys: 2000, Size: 1000}.Write(t, server.Addr())
			for _, line := range []string{"SET tmp:keep:1 v", "RPUSH tmp:jobs job", "SET other v", "ACL SETUSER default " + denied} {
				must.Succeed(t, server.DoLine(line).Err())
			}
			must.Succeed(t, server.NewClient(3).Set(t.Context(), "tmp:3", "v", 0).Err())
			args := []string{"tmp:*", "--protect", "tmp:keep:*", "--protect-type", "list"}

			shown := deleteReport(t, server, args...)
			if shown.Keys != 2000 || shown.Bytes < 2000*1000 || shown.ProtectedKeys != 2 || len(shown.Examples) == 0 || shown.Removed {
				t.Errorf("the preview is %+v", shown)
			}
			deleteReport(t, server, append(args, "--yes", "--dry-run")...)
			if keys := server.Client.DBSize(t.Context()).Val(); keys != 2003 {
				t.Fatalf("a preview and a dry run left %d keys", keys)
			}

			done := deleteReport(t, server, append(args, "--yes")...)
			if done.Keys != shown.Keys || done.Bytes != shown.Bytes || done.ProtectedKeys != 2 || !done.Removed || !done.Complete {
				t.Errorf("the removal is %+v", done)
			}
			wantKeys(t, server, 0, "other", "tmp:jobs", "tmp:keep:1")
			wantKeys(t, server, 3, "tmp:3")
			deleteReport(t, server, "*", "--db", "3", "--yes")
			wantKeys(t, server, 0, "other", "tmp:jobs", "tmp:keep:1")
			wantKeys(t, server, 3)
		})
	}
}

func TestDeletePreviewWarnsOfQueuesAndKeepsNamesText(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	for _, line := range []string{"SADD queues default", "RPUSH queue:default job", "ZADD retry 1 job", "SET stat:processed 1"} {
		must.Succeed(t, server.DoLine(line).Err())
	}
	must.Succeed(t, server.Do("SET", "bad\x1b[2J\n", "v").Err())
	result := runDelete(t, server, "*")
	for _, want := range []string{"Would remove 5 keys", "Sidekiq", `bad\x1b[2J\n`, "protect no key", "Add --yes"} {
		if !strings.Contains(result.Stdout, want) {
			t.Errorf("%q is missing from %+v", want, result)
		}
	}
}

func TestDeleteWithoutTheRulesOfTheRunningEbbSparesItsQueues(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	must.Succeed(t, server.DoLine("RPUSH queue:mail job").Err())
	must.Succeed(t, server.DoLine("SET page:1 v").Err())
	harness.Serve(t, server, "--maxmemory", "64mb", "--protect", "queue:*")
	testredis.Eventually(t, "ebb shows its rules", func() bool {
		return strings.Contains(server.Client.ClientList(t.Context()).Val(), "name=ebb:")
	})
	if result := runDelete(t, server, "*", "--yes"); result.Code != 1 || !strings.Contains(result.Stderr, "--config") {
		t.Errorf("deleting all gives %+v", result)
	}
	wantKeys(t, server, 0, "page:1", "queue:mail")
	deleteReport(t, server, "page:*", "--yes")
	wantKeys(t, server, 0, "queue:mail")
}

func TestDeleteRefusesWhatItCannotDo(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	must.Succeed(t, server.DoLine("SET a v").Err())
	must.Succeed(t, server.DoLine("ACL SETUSER default -unlink").Err())
	for _, c := range []struct {
		args []string
		code int
		want string
	}{
		{nil, 2, "needs a pattern"},
		{[]string{""}, 2, "want a Redis glob"},
		{[]string{"a", "b"}, 2, "quote it"},
		{[]string{"*", "--db", "-1"}, 2, "--db"},
		{[]string{"*", "--protect", "--yes"}, 2, "--protect needs a value"},
		{[]string{"*", "--db", "99"}, 1, "database 99"},
		{[]string{"*"}, 1, "+unlink"},
	} {
		if result := runDelete(t, server, append(c.args, "--yes")...); result.Code != c.code || !strings.Contains(result.Stderr, c.want) {
			t.Errorf("%q gives %+v", c.args, result)
		}
	}
	wantKeys(t, server, 0, "a")
}

func TestDeleteTakesASpilledKeyForAString(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server, harness.SpillFlags(t.TempDir())...)
	ebb.AwaitSpilling(true)
	keys := ebb.WriteValues(ebb.Client, "k:page:", 10)
	ebb.SpillKeys(server.Client, keys)
	must.Succeed(t, server.DoLine("SADD k:page:set 1 2").Err())
	if report := deleteReport(t, server, "k:page:*", "--protect-type", "set", "--yes"); report.Keys != 10 || report.ProtectedKeys != 1 {
		t.Errorf("the removal is %+v", report)
	}
	if left := ebb.Client.Exists(t.Context(), keys...).Val(); left != 0 {
		t.Errorf("%d spilled keys are left", left)
	}
}
