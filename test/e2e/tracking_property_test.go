package e2e

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/track"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
	"example.com/ebb/shadow"
)

const (
	mixDatabases = 2
	// mixBursts pipelines of about ten commands make one run.
	mixBursts = 1000
	// shortTTL is the longest of the TTLs that run out during the test.
	shortTTL = 20 * time.Millisecond
	// deadlineLag is how far from Redis's a deadline may be. The long TTLs
	// differ by far more.
	deadlineLag = 2 * testredis.Timeout
)

// In a template, @ and a letter is a key that mostly has that type, and @k any
// key. %v is a value, %n a small number, %d a database, %s and %m a TTL in
// seconds and milliseconds, and %S and %M a deadline.
var keyTemplates = strings.Split(`SET @s %v|SET @k %v|SET @s %v EX %s|SET @s %v PX %m|SET @s %v EXAT %S|SET @s %v PXAT %M
SET @s %v NX|SET @s %v XX|SET @s %v GET|SET @s %v NX GET PX %m|SET @s %v XX GET EX %s|SET @k %v KEEPTTL|SET @s %v XX KEEPTTL GET
SETNX @s %v|SETEX @s %s %v|PSETEX @s %m %v|GETSET @s %v|GETDEL @s|GET @k|MGET @s @k @s|STRLEN @s|GETRANGE @s 0 %n
GETEX @s|GETEX @s PERSIST|GETEX @s EX %s|GETEX @s PXAT %M|MSET @s %v @k %v|MSETNX @s %v @s %v|APPEND @s %v|SETRANGE @s %n %v
INCR @s|DECRBY @s %n|INCRBYFLOAT @s 0.5|SETBIT @s %n 1|BITOP OR @k @s @s|BITFIELD @s INCRBY u8 0 1|PFADD @p %v|PFCOUNT @p|PFMERGE @p @p
DEL @k|DEL @k @k|UNLINK @k|EXISTS @k|EXISTS @k @k|TOUCH @k|TYPE @k|DUMP @k|OBJECT ENCODING @k|MEMORY USAGE @k
EXPIRE @k %s|PEXPIRE @k %m|EXPIREAT @k %S|PEXPIREAT @k %M|EXPIRE @k %s NX|EXPIRE @k %s GT|PEXPIRE @k %m LT|PEXPIRE @k %m XX
PERSIST @k|TTL @k|PTTL @k|EXPIRETIME @k|PEXPIRETIME @k|RENAME @k @k|RENAMENX @k @k|COPY @k @k|COPY @k @k DB %d REPLACE|MOVE @k %d
RESTORE @k 0 %r|RESTORE @k %m %r REPLACE|RESTORE @k %M %r REPLACE ABSTTL|SORT @l ALPHA STORE @k|SORT @l ALPHA
LPUSH @l %v|RPUSH @l %v %v|LPUSHX @l %v|LINSERT @l BEFORE %v %v|LSET @l 0 %v|LPOP @l|RPOP @l %n|LREM @l 0 %v|LTRIM @l %n -1
LMOVE @l @l LEFT RIGHT|RPOPLPUSH @l @l|LMPOP 2 @l @l LEFT COUNT 2|LLEN @l|LRANGE @l %n -1|LINDEX @l %n
HSET @h %n %v|HSETNX @h %n %v|HMSET @h %n %v|HINCRBY @h %n 1|HDEL @h %n %n|HGET @h %n|HMGET @h %n|HGETALL @h|HLEN @h|HEXISTS @h %n
SADD @e %n %n|SREM @e %n %n|SPOP @e|SPOP @e %n|SMOVE @e @e %n|SINTERSTORE @k @e @e|SUNIONSTORE @k @e @e|SDIFFSTORE @e @e @e
SMEMBERS @e|SCARD @e|SISMEMBER @e %n|SRANDMEMBER @e|SINTER @e @e
ZADD @z %n %n|ZADD @z XX CH %n %n|ZADD @z GT %n %n|ZADD @z NX INCR 1 %n|ZINCRBY @z 1 %n|ZREM @z %n %n|ZREMRANGEBYSCORE @z 0 %n
ZPOPMIN @z %n|ZMPOP 2 @z @z MAX|ZUNIONSTORE @k 2 @z @e|ZRANGESTORE @k @z %n -1|ZCARD @z|ZSCORE @z %n|ZRANGE @z %n -1|GEOADD @z 1 2 %n
XADD @x * f %v|XADD @x NOMKSTREAM * f %v|XTRIM @x MAXLEN %n|XLEN @x|XRANGE @x - +|XGROUP CREATE @x g 0 MKSTREAM|XREAD STREAMS @x 0
EVAL redis.call('SET',KEYS[1],'v') 1 @k|EVAL redis.call('DEL',KEYS[1]) 1 @k|EVAL redis.call('PEXPIRE',KEYS[1],ARGV[1]) 1 @k %m
EVAL redis.call('SET',KEYS[1],'v','XX');error('late') 1 @s|SELECT %d`, "\n")

// A mix draws random commands.
type mix struct {
	*rand.Rand
	templates []string
	// dump is a value for RESTORE.
	dump string
}

func newMix(server *testredis.Server, seed uint64) *mix {
	m := &mix{Rand: rand.New(rand.NewPCG(seed, 0)), templates: strings.Split(strings.Join(keyTemplates, "|"), "|")}
	server.Do("RPUSH", "dumped", "a")
	m.dump, _ = server.Do("DUMP", "dumped").Text()
	server.Do("DEL", "dumped")
	return m
}

func (m *mix) word(word string) string {
	switch word {
	case "@k":
		return m.word("@" + string("sslhezxp"[m.IntN(8)]))
	case "%v":
		return []string{"7", "ab", strings.Repeat("v", 100)}[m.IntN(3)]
	case "%n":
		return strconv.Itoa(m.IntN(3))
	case "%d":
		return strconv.Itoa(m.IntN(mixDatabases))
	case "%r":
		return m.dump
	case "%s":
		return fmt.Sprint(int64(m.ttl().Seconds()))
	case "%m":
		return fmt.Sprint(m.ttl().Milliseconds())
	case "%S":
		return fmt.Sprint(time.Now().Add(m.ttl()).Unix())
	case "%M":
		return fmt.Sprint(time.Now().Add(m.ttl()).UnixMilli())
	}
	if word[0] == '@' {
		return word[1:] + strconv.Itoa(m.IntN(4))
	}
	return word
}

// ttl is mostly some hours, and else very short or long past.
func (m *mix) ttl() time.Duration {
	switch m.IntN(8) {
	case 0:
		return time.Duration(m.Int64N(int64(shortTTL)))
	case 1:
		return -time.Hour
	default:
		return time.Duration(1+m.IntN(100)) * time.Hour
	}
}

// send writes a pipeline of random commands, which may be a transaction, and
// returns them.
func (m *mix) send(c *testconn.Conn, extra ...string) (sent []string) {
	templates := extra
	for range 1 + m.IntN(20) {
		templates = append(templates, m.templates[m.IntN(len(m.templates))])
	}
	m.Shuffle(len(templates), func(i, j int) { templates[i], templates[j] = templates[j], templates[i] })
	if m.IntN(5) == 0 {
		templates = append(append([]string{"MULTI"}, templates...), []string{"EXEC", "EXEC", "DISCARD"}[m.IntN(3)])
	}
	var request strings.Builder
	for _, template := range templates {
		words := strings.Fields(template)
		fmt.Fprintf(&request, "*%d\r\n", len(words))
		for i := range words {
			words[i] = m.word(words[i])
			fmt.Fprintf(&request, "$%d\r\n%s\r\n", len(words[i]), words[i])
		}
		sent = append(sent, fmt.Sprintf("%.40q", words))
	}
	c.SendRaw(request.String())
	return sent
}

// A fact is what Redis says of a key: its type, and its deadline or 0.
type fact struct {
	kind     string
	deadline int64
}

// truth lists Redis's keys by "db/name", in one atomic step.
func truth(server *testredis.Server) map[string]fact {
	const script = `local all = {}
for db = 0, ARGV[1] - 1 do
  redis.call('SELECT', db)
  for _, key in ipairs(redis.call('KEYS', '*')) do
    all[#all + 1] = string.format('%d/%s %s %.0f', db, key, redis.call('TYPE', key).ok, redis.call('PEXPIRETIME', key))
  end
end
return all`
	lines, _ := server.Do("EVAL", script, 0, mixDatabases).StringSlice()
	facts := map[string]fact{}
	for _, line := range lines {
		fields := strings.Fields(line)
		deadline, _ := strconv.ParseInt(fields[2], 10, 64)
		facts[fields[0]] = fact{fields[1], max(deadline, 0)}
	}
	return facts
}

// disagreement compares Redis with the table, which may be wrong only in what it
// has marked as doubtful, and only in keys about to expire. It also counts the
// keys whose existence and TTL were held for certain.
func disagreement(keys *keyspace.Keyspace, facts map[string]fact, asked time.Time) (certain int, err error) {
	doubts := map[string]effect.Doubt{}
	for _, q := range allStale(keys) {
		doubts[fmt.Sprintf("%d/%s", q.DB, q.Key)] = q.About
	}
	untracked := maps.Clone(facts)
	soon := time.Now().Add(shortTTL).UnixMilli()
	visit := func(info *keyspace.Info) {
		name := fmt.Sprintf("%d/%s", info.DB, info.Key)
		f, exists := facts[name]
		delete(untracked, name)
		switch lag := time.UnixMilli(info.Deadline).Sub(time.UnixMilli(f.deadline)); {
		case doubts[name]&effect.DoubtLife != 0:
		case !exists && info.Deadline != 0 && info.Deadline <= soon:
		case !exists, lag.Abs() > deadlineLag, doubts[name]&effect.DoubtType == 0 && info.Type.String() != f.kind:
			err = fmt.Errorf("%s: the table has a %s until %d, and Redis %+v", name, info.Type, info.Deadline, f)
		default:
			certain++
		}
	}
	for cursor := keys.Walk(0, visit); cursor != 0; {
		cursor = keys.Walk(cursor, visit)
	}
	for name, f := range untracked {
		if _, doubted := doubts[name]; !doubted && (f.deadline == 0 || f.deadline > asked.Add(shortTTL).UnixMilli()) {
			err = fmt.Errorf("%s: Redis has %+v, and the table nothing", name, f)
		}
	}
	return certain, err
}

func allStale(keys *keyspace.Keyspace) []keyspace.Question {
	questions, cursor := keys.Stale(nil, 0, false)
	for cursor != 0 {
		questions, cursor = keys.Stale(questions, cursor, false)
	}
	return questions
}

// settle answers the table's questions from the facts.
func (p *tap) settle(facts map[string]fact, asked time.Time) {
	questions := allStale(p.Keyspace)
	for i, q := range questions {
		f, exists := facts[fmt.Sprintf("%d/%s", q.DB, q.Key)]
		a := keyspace.Answer{Gone: !exists, Type: shadow.ParseType(f.kind), HasTTL: true, TTLMilliseconds: -1}
		if f.deadline != 0 {
			a.TTLMilliseconds = max(f.deadline-time.Now().UnixMilli(), 0)
		}
		questions[i].Answer = a
	}
	p.Learn(questions, asked)
}

// After each burst of commands, whatever the table does not doubt must be true.
func TestTheTableLearnsNothingFalseFromRandomCommands(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		clients int
		options proxy.Options
		hello   string
		// rare commands go into one burst in twenty.
		rare []string
	}{
		"one client":        {clients: 1, hello: "HELLO 2", rare: []string{"FLUSHDB", "SWAPDB 0 1", "FLUSHALL ASYNC", "BLPOP @l @l 0.001"}},
		"one client, RESP3": {clients: 1, hello: "HELLO 3", rare: []string{"SWAPDB 1 0", "BZPOPMIN @z 0.001", "BLMOVE @l @l LEFT LEFT 0.001"}},
		"racing clients":    {clients: 4, hello: "HELLO 2", options: proxy.Options{PrivateConnections: true, Threads: 2}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := startTap(t, testredis.Start(t, "--hz", "500"), c.options)
			m := newMix(p.server, uint64(len(name)))
			conns := make([]*testconn.Conn, c.clients)
			for i := range conns {
				conns[i] = testconn.Dial(t, p.addr)
				conns[i].Do(c.hello)
			}
			var checked int
			for burst := range mixBursts / c.clients {
				var extra []string
				if len(c.rare) > 0 && burst%20 == 0 {
					extra = []string{c.rare[m.IntN(len(c.rare))]}
				}
				checked += p.burst(m, conns, extra)
			}
			if checked < mixBursts {
				t.Errorf("only %d keys were held for certain, so little was checked", checked)
			}
		})
	}
}

// burst sends one pipeline on each connection at once, and checks the table.
func (p *tap) burst(m *mix, conns []*testconn.Conn, extra []string) (certain int) {
	sent := make([][]string, len(conns))
	for i, c := range conns {
		sent[i] = m.send(c, extra...)
	}
	for i, c := range conns {
		for range sent[i] {
			c.Reply()
		}
		p.catchUp(c)
	}
	asked := time.Now()
	facts := truth(p.server)
	certain, err := disagreement(p.Keyspace, facts, asked)
	if err != nil {
		p.t.Fatalf("%v\nafter %s", err, sent)
	}
	p.settle(facts, asked)
	return certain
}

// With the background loops running beside racing clients, the table must end up
// holding exactly Redis's keys and TTLs.
func TestTheTableAgreesWithRedisAfterRandomCommands(t *testing.T) {
	t.Parallel()
	p := startTap(t, testredis.Start(t), proxy.Options{Threads: 2})
	client, err := backend.New(backend.Options{Address: p.server.Addr()})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = client.Close() }()
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan struct{})
	defer func() { stop(); <-stopped }()
	go func() {
		defer close(stopped)
		tracker := track.New(p.Keyspace, client, policy.Expiry{})
		var watching sync.WaitGroup
		watching.Go(func() { (&backend.Watcher{Client: client, OnView: tracker.Report}).Run(ctx) })
		tracker.Run(ctx)
		watching.Wait()
	}()

	m := newMix(p.server, 1)
	conns := []*testconn.Conn{testconn.Dial(t, p.addr), testconn.Dial(t, p.addr), testconn.Dial(t, p.addr)}
	for burst := range mixBursts {
		var extra []string
		if burst%100 == 0 {
			extra = []string{"FLUSHDB", "SWAPDB 0 1", "EVAL redis.call('SET','undeclared'..ARGV[1],'v') 0 %n"}
		}
		replies := make([]int, len(conns))
		for i, c := range conns {
			replies[i] = len(m.send(c, extra...))
		}
		for i, c := range conns {
			for range replies[i] {
				c.Reply()
			}
		}
	}

	testredis.Until(t, "the table to agree", func() error {
		facts := truth(p.server)
		certain, err := disagreement(p.Keyspace, facts, time.Now())
		if s := p.Stats(); certain != len(facts) || s.Keys != int64(certain) || s.StaleKeys != 0 || certain == 0 {
			err = errors.Join(err, fmt.Errorf("Redis has %d keys; the table has %d, %d of them for certain", len(facts), s.Keys, certain))
		}
		return err
	})
}
