package proxy_test

import (
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"example.com/ebb/proxy"
)

// logLines passes on each line that is logged.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestABrokenInvariantCostsOnlyThatClient(t *testing.T) {
	t.Parallel()
	log := make(logLines, 10)
	r := start(t, proxy.Options{Logger: zerolog.New(log)})
	victim, bystander := r.dialShared("CLIENT SETNAME victim"), r.dialShared()
	r.awaitLinks(1, 0)
	r.Corrupt("victim")
	victim.ExpectClosed()
	bystander.Want("INCR n", ":1")
	if n := r.Stats().Dropped["internal_error"]; n != 1 {
		t.Errorf("%d clients are counted, want 1", n)
	}
	if line := <-log; !strings.Contains(line, `"level":"error"`) || !strings.Contains(line, "a link that it does not own") {
		t.Errorf("the log does not name the invariant: %s", line)
	}
}

func TestScriptsAndWholeTransactionsBorrowNothing(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	c := r.dialShared()
	// Redis holds the requests, so a loan would last.
	r.redis.Do("CLIENT", "PAUSE", "60000", "WRITE")
	c.Send("EVAL return(redis.call('INCR','n')) 0", "MULTI", "INCR n", "GET n", "EXEC")
	awaitInfo(t, r, "blocked_clients", 1)
	if n := r.Stats().PrivateLinks; n != 0 {
		t.Errorf("%d links are lent", n)
	}
	r.redis.Do("CLIENT", "UNPAUSE")
	c.Expect(":1", "+OK", "+QUEUED", "+QUEUED", "*2\r\n:2\r\n$1\r\n2")
}
