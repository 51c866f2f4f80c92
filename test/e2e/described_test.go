package e2e

import (
	"testing"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func hasCommand(t *testing.T, s *testredis.Server, name string) bool {
	t.Helper()
	described, err := s.Do("command", "info", name).Slice()
	if err != nil {
		t.Fatal(err)
	}
	return described[0] != nil
}

func TestReadOnlyCommandsAreHitsWhateverTheirKeySpecsSay(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e := serveBudget(t, s, "allkeys-adaptive")
	c := testconn.Dial(t, e.Addr)
	c.Send("PFADD visitors a", "PFCOUNT visitors")
	c.Expect(":1", ":1")
	reads := int64(1)
	if hasCommand(t, s, "vadd") {
		c.Send("VADD points VALUES 2 1 1 a", "VCARD points")
		c.Expect(":1", ":1")
		reads++
	}
	e.AwaitStatus("each read is a hit", func(s harness.Status) bool { return s.Hits == reads })
}

func TestWritesOfNewTypesAreRefusedLikeSET(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e := serveBudget(t, s, "noeviction", "--protect-type", "list")
	overflow.Try(t, e.Addr)
	flood.Flood{Prefix: "around:", Keys: 100, Size: 8000}.Write(t, s.Addr())
	c := testconn.Dial(t, e.Addr)
	testredis.Eventually(t, "SET is refused", func() bool { return c.Do("SET k v") == "-"+redisOOM+"\r\n" })
	for name, line := range map[string]string{
		"geoadd": "GEOADD places 1 1 a",
		"vadd":   "VADD points VALUES 2 1 1 a",
		"arset":  "ARSET cells 0 a",
	} {
		if hasCommand(t, s, name) {
			c.Want(line, "-"+redisOOM)
		}
	}
	c.Want("RPUSH jobs a", ":1")
}
