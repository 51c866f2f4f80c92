package e2e

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/wire"
	"example.com/ebb/test/harness"
)

// A case is commands between semicolons, with keys of its own:
//
//	@a  a spilled string with a TTL     @s  a real set of two integers
//	@b  a spilled string without one    @l  a list
//	@h  a spilled HyperLogLog           @x  no key
//
// %big is a word too large for ebb to gather, and %many stands for so many absent keys.

// spillCommands may also run in a transaction, and in any database.
var spillCommands = strings.Split(`GET @a|GET @b; GET @b|MGET @a @x @b @s @a|STRLEN @a|GETRANGE @a 5 50|SUBSTR @a -9 -1
GETDEL @a|GETSET @a new|GETEX @a|GETEX @a PERSIST|GETEX @b EX 7200|GETEX @a PXAT 4200000000123|GETEX @a EXAT 1
APPEND @a more|SETRANGE @a 3 xyz|SETRANGE @b 2000 xyz|INCR @a|DECR @a|INCRBY @a 2|DECRBY @a 2|INCRBYFLOAT @a 1.5
LCS @a @b LEN|SET @a new|SET @a new; GET @a|SET @a new NX|SET @a new XX|SET @a new GET|SET @a new NX GET|SET @a new xx get
SET @a new KEEPTTL|SET @a new KEEPTTL GET|SET @a new EX 7200|SET @a new GET PX 7200000|SET @b new EXAT 4200000000
SET @a new PXAT 1|SET @a new EX 0|SET @a new NX XX|SET @a new IFEQ other|SET @a|SETNX @a new|SETEX @a 7200 new
PSETEX @b 7200000 new|MSET @a 1 @b 2|MSETNX @x 1 @a 2|MSETEX 1 @a new KEEPTTL|DELEX @a IFNE other|DELIFEQ @a other|DIGEST @a
GETBIT @a 77|SETBIT @a 77 1|BITCOUNT @a|BITCOUNT @a 3 90 BIT|BITPOS @a 0|BITOP XOR @x @a @b|BITOP NOT @a @b|BITOP AND @a @a @s
BITFIELD @a GET u8 0 INCRBY i5 100 1|BITFIELD_RO @a GET u8 8
PFCOUNT @h|PFADD @h new; PFCOUNT @h|PFMERGE @x @h|PFMERGE @h @x|PFADD @a new|PFCOUNT @h @a|GET @h
DEL @a @x @b|UNLINK @a; GET @a|DEL @a; SADD @a 1 2; SMEMBERS @a|EXISTS @a @x @a|TOUCH @a @x|TYPE @a|DUMP @a|OBJECT ENCODING @a
OBJECT REFCOUNT @a|RENAME @a @x|RENAME @a @b|RENAME @a @a|RENAME @s @a; SMEMBERS @a|RENAME @a @s; GET @s|RENAMENX @a @b|RENAMENX @a @x
COPY @a @x|COPY @a @b|COPY @a @b REPLACE|COPY @s @a REPLACE|RESTORE @a 0 junk|RESTORE @a 0 junk REPLACE
PERSIST @a|PERSIST @b|TTL @b|PTTL @b|EXPIRETIME @a|PEXPIRETIME @a|EXPIRE @b 7200|PEXPIRE @a 7200000 LT|EXPIRE @a 7200 NX
EXPIREAT @a 4200000000 GT|PEXPIREAT @b 4200000000123|EXPIRE @a -1|KEYS @a
SADD @a 1|SMEMBERS @a|SCARD @a|SPOP @a|SRANDMEMBER @a|SREM @a 1|SISMEMBER @a 1|SSCAN @a 0|SMOVE @s @a 1|SMOVE @a @s 1
SUNION @s @a|SINTERCARD 2 @s @a|SDIFFSTORE @x @a|SUNIONSTORE @a @s|ZUNION 1 @a|ZINTERSTORE @x 2 @s @a|SORT @a|SORT_RO @a
SORT @s STORE @a|LPUSH @a 1|LLEN @a|LMOVE @l @a LEFT LEFT|BLPOP @a @l 0|HSET @a f v|HGETALL @a|ZADD @a 1 m|XADD @a 1-1 f v
XREAD STREAMS @a 0|GEOADD @a 1 1 m|SMEMBERS @s|SADD @s 3|TYPE @s|GET @s|GET @l; GET @s; STRLEN @l; GET @a; GET @s|APPEND @s x
EVAL return(redis.call('GET',KEYS[1])) 1 @a|EVAL return(redis.call('APPEND',KEYS[2],redis.call('GET',KEYS[1]))) 2 @a @b
EVAL_RO return(redis.call('TYPE',KEYS[1])) 1 @a|EVAL return(redis.call('TTL',KEYS[1])>0) 1 @a|EVAL return(redis.call('SADD',KEYS[1],1)) 1 @a
SCRIPT LOAD return(redis.call('STRLEN',KEYS[1])); EVALSHA %sha 1 @a|FCALL read 1 @a|FCALL_RO read 1 @b`, "\n")

// spillConversations change their connection's state, and put it back.
var spillConversations = strings.Split(`WATCH @a; MULTI; APPEND @a x; EXEC|WATCH @a @b; GET @a; MULTI; GET @b; SET @a new; EXEC
WATCH @a; APPEND @a x; MULTI; GET @b; EXEC|MULTI; APPEND @a x; DISCARD; GET @a|MULTI; GET @a; NOSUCH; EXEC; GET @b
MOVE @a 5; SELECT 5; GET @a; PEXPIRETIME @a; SELECT 0|COPY @a @x DB 5; SELECT 5; GET @x; SELECT 0|SELECT 5; SET @a new; MOVE @a 0; SELECT 0
SELECT 5; GET @a; SELECT 0; MGET @a|SELECT 99; MGET @a; APPEND @b x|SELECT 5; MULTI; SELECT 0; MGET @a; EXEC|MULTI; SELECT 99; MGET @a; EXEC
SWAPDB 0 5; SELECT 5; MGET @a; APPEND @b x; SWAPDB 0 5; SELECT 0|SELECT 5; SWAPDB 0 5; MGET @a; SWAPDB 0 5; MGET @b; SELECT 0
SELECT 5; MULTI; SWAPDB 0 5; MGET @a; SWAPDB 0 5; EXEC; SELECT 0
SELECT 5; MULTI; SWAPDB 0 5; EXEC; MGET @a; SWAPDB 0 5; SELECT 0|RESET; MGET @a|HELLO 9; MGET @a`, "\n")

var spillUploads = strings.Split(`APPEND @a %big; STRLEN @a; DEL @a|SET @a %big GET; DEL @a|MGET @a %many @b|EXISTS %many @a
EVAL return(redis.call('GET',KEYS[2])) 2 %big @a|MULTI; MGET %big @a; GET @b; EXEC`, "\n")

const (
	// fixedDeadline is that of @a, and later than any which a case gives in seconds from now.
	fixedDeadline = 4_100_000_000_123
	readLibrary   = "#!lua name=test\nredis.register_function{function_name='read', flags={'no-writes'}, " +
		"callback=function(keys) return redis.call('GET', keys[1]) end}"
)

// A delivery is how a client sends its cases.
type delivery struct {
	name  string
	cases []string
	db    int
	resp3 bool
	// transaction puts each case between MULTI and EXEC. pipelined sends all cases in
	// one piece, where otherwise each command waits for the last reply.
	transaction, pipelined bool
}

var (
	oneByOne      = delivery{name: "single", cases: slices.Concat(spillCommands, spillConversations, spillUploads)}
	inOnePipeline = delivery{name: "pipeline", cases: slices.Concat(spillCommands, spillConversations, spillUploads), pipelined: true}
	wholeExecs    = delivery{name: "whole", cases: spillCommands, transaction: true, pipelined: true, db: 3}
	slowExecs     = delivery{name: "piecemeal", cases: spillCommands, transaction: true, resp3: true}
	overRESP3     = delivery{name: "resp3", cases: spillCommands, resp3: true, db: 3}
)

// A playbook is a delivery's cases, with their keys named.
type playbook struct {
	delivery
	// The keys that are to be spilled are set first, and the collections once that is over.
	sets, collections, commands, checks [][]string
	spilled                             []string
}

var keyPlaceholder = regexp.MustCompile(`@[a-z]`)

func (d delivery) playbook(hyperLogLog, sha string) playbook {
	p := playbook{delivery: d}
	for i, text := range strings.Split(strings.Join(d.cases, "|"), "|") {
		prefix := fmt.Sprintf("k:%s:%d:", d.name, i)
		for _, name := range slices.Compact(slices.Sorted(slices.Values(keyPlaceholder.FindAllString(text, -1)))) {
			p.addKey(prefix+name[1:], hyperLogLog)
		}
		if d.transaction {
			text = "MULTI; " + text + "; EXEC"
		}
		for line := range strings.SplitSeq(strings.NewReplacer("@", prefix, "%sha", sha).Replace(text), "; ") {
			p.commands = append(p.commands, expandWords(line))
		}
	}
	return p
}

func expandWords(line string) (words []string) {
	for word := range strings.FieldsSeq(line) {
		switch word {
		case "%big":
			words = append(words, strings.Repeat("b", 530_000))
		case "%many":
			words = append(words, slices.Repeat([]string{strings.Repeat("m", 1000)}, 530)...)
		default:
			words = append(words, word)
		}
	}
	return words
}

func (p *playbook) addKey(key, hyperLogLog string) {
	p.checks = append(p.checks, []string{"PEXPIRETIME", key}, []string{"DUMP", key})
	var setup []string
	switch key[len(key)-1] {
	case 'a':
		setup = []string{"SET", key, harness.ValueOf(key), "PXAT", strconv.Itoa(fixedDeadline)}
	case 'b':
		setup = []string{"SET", key, harness.ValueOf(key)}
	case 'h':
		setup = []string{"SET", key, hyperLogLog}
	case 's':
		setup = []string{"SADD", key, "1", "7303742161859024513"}
	case 'l':
		setup = []string{"RPUSH", key, "one", "two"}
	default:
		return
	}
	if setup[0] == "SET" {
		p.sets, p.spilled = append(p.sets, setup), append(p.spilled, key)
	} else {
		p.collections = append(p.collections, setup)
	}
}

// run sends commands on a new connection, and returns their replies.
func (p *playbook) run(t *testing.T, addr string, commands [][]string, pipelined bool) (replies []string) {
	t.Helper()
	c := testconn.Dial(t, addr)
	defer c.Close()
	if p.resp3 {
		c.Want("HELLO 3", "%")
	}
	c.Want(fmt.Sprint("SELECT ", p.db), "+OK")
	batchSize := 1
	if pipelined {
		batchSize = len(commands)
	}
	for batch := range slices.Chunk(commands, batchSize) {
		var frames []byte
		for _, words := range batch {
			frames = wire.AppendCommand(frames, words...)
		}
		c.SendRaw(string(frames))
		for range batch {
			replies = append(replies, c.Reply())
		}
	}
	return replies
}

func (p *playbook) compare(t *testing.T, alone, ebb string, commands [][]string, pipelined bool) {
	t.Helper()
	want, got := p.run(t, alone, commands, pipelined), p.run(t, ebb, commands, pipelined)
	for i, words := range commands {
		if got[i] != want[i] && !closeDeadlines(words, got[i], want[i]) {
			t.Errorf("%s: %.30q gives %.40q, and on Redis alone %.40q", p.name, words[:min(len(words), 6)], got[i], want[i])
		}
	}
}

// closeDeadlines reports two deadlines that were both given as two hours from now.
func closeDeadlines(words []string, got, want string) bool {
	const slackMilliseconds = 600_000
	a, _ := strconv.Atoi(strings.Trim(got, ":\r\n"))
	b, _ := strconv.Atoi(strings.Trim(want, ":\r\n"))
	return words[0] == "PEXPIRETIME" && b > 0 && b < fixedDeadline && max(a-b, b-a) < slackMilliseconds
}

func TestSpilledKeysBehaveAsInRedis(t *testing.T) {
	t.Parallel()
	for _, w := range []struct {
		way
		deliveries []delivery
	}{
		{sharing, []delivery{oneByOne, inOnePipeline, wholeExecs}},
		{notSharing, []delivery{inOnePipeline, slowExecs}},
		{way{"cached", threaded.flags + " --local-cache k:*"}, []delivery{inOnePipeline, overRESP3}},
	} {
		t.Run(w.name, func(t *testing.T) {
			t.Parallel()
			alone, server := testredis.Start(t), testredis.Start(t)
			server.DoLine("ACL SETUSER ebb on >pw " + backend.ACLRules + " " + backend.SpillRights)
			flags := harness.SpillFlags(t.TempDir(), "--backend", "redis://ebb:pw@"+server.Addr())
			ebb := harness.Start(t, harness.Options{Args: append(flags, strings.Fields(w.flags)...)})
			ebb.AwaitReady()
			ebb.AwaitSpilling(true)
			compareWithRedis(t, alone, server, ebb, w.deliveries)
			if w.way == sharing {
				flood.AwaitRounds(t, server)
			}
			if ebb.Finds("spill-readers-around") {
				t.Error("clients of ebb are taken for readers around it")
			}
		})
	}
}

func compareWithRedis(t *testing.T, alone, server *testredis.Server, ebb *harness.Ebb, deliveries []delivery) {
	t.Helper()
	alone.Do("FUNCTION", "LOAD", readLibrary)
	server.Do("FUNCTION", "LOAD", readLibrary)
	hyperLogLog, err := alone.Do("EVAL", "for i = 1, 600 do redis.call('PFADD', 'h', i) end return redis.call('GET', 'h')", 0).Text()
	must.Succeed(t, err)
	sha, err := alone.DoLine("SCRIPT LOAD return(redis.call('STRLEN',KEYS[1]))").Text()
	must.Succeed(t, err)
	// One stays on the disk, since ebb looks for readers around it only while there are stubs.
	ebb.WriteValues(ebb.Client, "k:unread:", 1)

	var playbooks []playbook
	for _, d := range deliveries {
		p := d.playbook(hyperLogLog, sha)
		p.compare(t, alone.Addr(), ebb.Addr, p.sets, true)
		playbooks = append(playbooks, p)
	}
	for _, p := range playbooks {
		around := server.NewClient(p.db)
		if ebb.HaveType(around, p.spilled, "set") != nil {
			ebb.SpillKeys(around, p.spilled)
		}
	}
	for _, p := range playbooks {
		must.Succeed(t, ebb.HaveType(server.NewClient(p.db), p.spilled, "set"))
		p.compare(t, alone.Addr(), ebb.Addr, p.collections, true)
		p.compare(t, alone.Addr(), ebb.Addr, p.commands, p.pipelined)
		p.compare(t, alone.Addr(), ebb.Addr, p.checks, true)
	}
	if spill := ebb.SpillStatus(); spill.Hits == 0 || spill.LostKeys > 0 {
		t.Errorf("the status is %+v", spill)
	}
}
