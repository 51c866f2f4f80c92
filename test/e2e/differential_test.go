package e2e

import (
	"errors"
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/test/conversation"
	"example.com/ebb/test/harness"
)

var (
	conversations = flag.Uint64("conversations", 8, "how many random conversations to hold with Redis and through ebb")
	firstSeed     = flag.Uint64("first-seed", 1, "the seed of the first of them")
)

// twins are servers behind ebb, by ebb's flags.
type twins map[string]*conversation.Stage

const (
	twinMaxAge   = 50 * time.Millisecond
	shieldedTwin = "--local-cache * --local-cache-max-age 50ms --stampede-guard * --stampede-wait 5ms"
)

func startTwins(t *testing.T) twins {
	t.Helper()
	all := make(twins)
	for _, flags := range []string{"--share-connections yes", "--share-connections no", shieldedTwin} {
		all[flags] = startTwin(t, flags)
	}
	return all
}

func startTwin(t *testing.T, flags string) *conversation.Stage {
	t.Helper()
	twin := conversation.NewStage(t)
	if flags == shieldedTwin {
		twin.MaxAge = twinMaxAge
	}
	ebb := harness.Start(t, harness.Options{Args: append(strings.Fields(flags), "--backend", twin.Backend())})
	ebb.AwaitReady()
	twin.Addr = ebb.Addr
	return twin
}

func (all twins) replay(t *testing.T, c *conversation.Conversation) {
	t.Helper()
	for flags, twin := range all {
		err := twin.Replay(c)
		if errors.Is(err, conversation.ErrChance) {
			t.Logf("with %s, %v", flags, err)
			all[flags] = startTwin(t, flags)
		} else if err != nil {
			t.Fatalf("with %s, %v", flags, err)
		}
	}
}

func TestRandomConversationsGoAsWithRedis(t *testing.T) {
	t.Parallel()
	const turnsEach = 100
	direct, twins, turns := conversation.NewStage(t), startTwins(t), 0
	for i := range *conversations {
		c := direct.Record(*firstSeed+i, turnsEach)
		twins.replay(t, c)
		turns += c.Turns()
	}
	t.Logf("%d conversations of %d turns in all", *conversations, turns)
}

func TestShortClientsGetNothingOfEachOthers(t *testing.T) {
	t.Parallel()
	const visitsEach = 60
	direct, twins := conversation.NewStage(t), startTwins(t)
	for i := range *conversations {
		twins.replay(t, direct.RecordVisits(*firstSeed+i, visitsEach))
	}
}

func TestConversationsOnOneSubjectGoAsWithRedis(t *testing.T) {
	t.Parallel()
	for name, subject := range map[string]struct {
		record func(s *conversation.Stage, seed uint64, length int) *conversation.Conversation
		length int
	}{
		"identities": {(*conversation.Stage).RecordIdentities, 60},
		"pauses":     {(*conversation.Stage).RecordPauses, 2},
		"passwords":  {(*conversation.Stage).RecordPasswordChanges, 40},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			direct, twins := conversation.NewStage(t), startTwins(t)
			for i := range *conversations {
				twins.replay(t, subject.record(direct, *firstSeed+i, subject.length))
			}
		})
	}
}

func TestScriptsInAFullCacheGoAsWithRoom(t *testing.T) {
	t.Parallel()
	const turnsEach = 24
	direct, full := conversation.NewStage(t), make(twins)
	for _, w := range []way{sharing, notSharing} {
		twin := conversation.NewStage(t)
		cache := serveFullCache(t, twin.Server(), append(strings.Fields(w.flags), "--backend", twin.Backend())...)
		twin.Addr, twin.Overfill, full[w.flags] = cache.ebb.Addr, cache.overfill, twin
	}
	for i := range *conversations {
		full.replay(t, direct.RecordScripts(*firstSeed+i, turnsEach))
	}
	for flags, twin := range full {
		if strings.Contains(twin.Server().Info("cmdstat_incr"), "rejected_calls=0") {
			t.Errorf("with %s, Redis never refused anything", flags)
		}
	}
}

func TestAwkwardConversationsGoAsWithRedis(t *testing.T) {
	t.Parallel()
	says := func(client int, lines ...string) conversation.Line {
		return conversation.Line{Client: client, Says: testconn.Commands(lines...)}
	}
	nested := func(depth int) string {
		return "EVAL return" + strings.Repeat("{", depth) + "1" + strings.Repeat("}", depth) + " 0"
	}
	scripts := [][]conversation.Line{
		{says(0, "HELLO 3", "CLIENT SETINFO LIB-NAME t", "NOSUCHCMD", "PING"), says(0, "PING")},
		{says(0, "ACL SETUSER default resetpass >pw"), says(1, "HELLO 3 AUTH default pw", "GET x"), says(2, "HELLO 3 AUTH default no", "SET x 1")},
		{says(0, nested(50), "EVAL return{{ok='fine'},false,{err='bad'}} 0", "PING")},
		{says(0, "MSET a 1 b", "MGET", "EVAL return(1) 5 a", "DBSIZE")},
		{{Says: "SET k \"a b\"\r\n\r\nGET k\r\n"}},
		{says(0, "WATCH k"), says(1, "SET k 1"), says(0, "MULTI", "SET n 1", "EXEC", "GET n")},
		// Bob may not select, but keeps the database that he inherits.
		{says(0, "SELECT 1", "SET k:1 here", "AUTH bob bob-pw", "GET k:1"), says(0, "GET k:1")},
		{says(0, "HELLO 2 AUTH alice alice-pw AUTH bob no", "PING", "ACL WHOAMI")},
		{says(0, "HELLO 2 SETNAME kept AUTH bob no", "PING", "CLIENT GETNAME")},
		{says(0, "HELLO 3", "CLIENT REPLY OFF", "SUBSCRIBE c"), says(1, "PUBLISH c heard"), says(0, "GET k", "CLIENT REPLY ON")},
	}
	for _, protocol := range []int{2, 3} {
		scripts = append(scripts, []conversation.Line{
			says(0, fmt.Sprint("HELLO ", protocol), "SUBSCRIBE ch:a ch:b ch:c"), says(1, "SET k v", "PUBLISH ch:b hello"),
			says(0, "PING", "UNSUBSCRIBE", "GET k"),
		})
	}
	direct, twins := conversation.NewStage(t), startTwins(t)
	for _, script := range scripts {
		twins.replay(t, direct.RecordScript(script...))
	}
}
