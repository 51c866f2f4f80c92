package parity

import (
	"fmt"
	"io"
	"testing"
)

// A Workload is what each of a run's clients does, until together they have
// written about as much as the budget holds.
type Workload struct {
	Name string
	// step writes one pipeline.
	step func(*author)
	// stall, if set, opens a connection that reads nothing while the clients work.
	stall func(tb testing.TB, addr string, budget int) io.Closer
}

// Workloads lists them all.
var Workloads = []Workload{
	{Name: "sizes", step: anySize},
	{Name: "types", step: anyType},
	{Name: "growth", step: outgrow},
	{Name: "pipelines", step: longPipeline},
	{Name: "transactions", step: transaction},
	{Name: "scripts", step: script},
	{Name: "stalled-readers", step: pagesAndJobs, stall: stallReader},
	{Name: "stalled-subscribers", step: publish, stall: stallSubscriber},
	Mixed,
}

// Mixed takes each step from one of the other workloads.
var Mixed = Workload{Name: "mixed", stall: stallSubscriber, step: func(a *author) {
	a.oneOf(anySize, anyType, outgrow, longPipeline, transaction, script, publish)
}}

// fill comes before every workload.
var fill = Workload{Name: "fill", step: func(a *author) {
	if a.steps == 0 {
		a.send("SET", unreadKey, filler()[:unreadBytes])
	}
	for range 8 {
		a.set(a.value(4<<10, 32<<10))
	}
}}

// anySize writes values so large that one from each client is half the budget.
func anySize(a *author) { a.set(a.value(10, min(a.run.Budget/(2*clients), longestValue))) }

// anyType writes a key of some type, on either side of the sizes at which Redis
// changes its encoding.
func anyType(a *author) {
	key, n, value := a.newKey(), a.size(1, 1000), a.value(8, 400)
	named := func(i int) string { return fmt.Sprint(i, value) }
	switch a.IntN(9) {
	case 0:
		a.add([]any{"HSET", key}, n, func(i int) []any { return []any{i, value} })
	case 1:
		a.add([]any{"RPUSH", key}, n, func(int) []any { return []any{value} })
	case 2:
		a.add([]any{"SADD", key}, n, func(i int) []any { return []any{named(i)} })
	case 3:
		a.add([]any{"ZADD", key}, n, func(i int) []any { return []any{i, named(i)} })
	case 4:
		for range 1 + n/100 {
			a.add([]any{"XADD", key, "*"}, 20, func(i int) []any { return []any{i, value} })
		}
	case 5:
		a.add([]any{"GEOADD", key}, n, func(i int) []any { return []any{i % 180, i % 80, named(i)} })
	case 6:
		a.write(key, 100, "PFADD", key, value, n)
	case 7:
		for range 4 {
			a.write(key, n*20, "APPEND", key, filler()[:n*20])
		}
	default:
		a.write(key, 0, "INCRBY", key, n)
	}
}

// outgrow sends commands that add far more to Redis than their own length.
func outgrow(a *author) {
	const pageBytes, members = 100 << 10, 600
	page, set, key := a.prefix+"page", a.prefix+"set", a.newKey()
	integers := func(key string) {
		// The last command turns a compact set of integers into a hash table.
		for part := range 6 {
			a.add([]any{"SADD", key}, members/6, func(i int) []any { return []any{part*members + i} })
		}
	}
	// The sources are written again and again, since either side may evict them.
	if a.steps%8 == 0 {
		a.write(page, 0, "SET", page, filler()[:pageBytes])
		integers(set)
	}
	switch offset := a.size(1<<10, a.run.Budget/48); a.IntN(8) {
	case 0:
		a.write(key, pageBytes, "COPY", page, key)
	case 1:
		a.write(key, pageBytes, "BITOP", "NOT", key, page)
	case 2:
		a.write(key, members*memberBytes, "SUNIONSTORE", key, set)
	case 3:
		a.write(key, 2*members*memberBytes, "ZUNIONSTORE", key, 1, set)
	case 4:
		a.write(key, members*4, "SORT", set, "STORE", key)
	case 5:
		a.write(key, offset, "SETRANGE", key, offset, "x")
	case 6:
		a.write(key, offset, "SETBIT", key, 8*offset, 1)
	default:
		integers(key)
	}
}

func longPipeline(a *author) {
	for range a.size(16, 256) {
		switch a.IntN(16) {
		case 0:
			a.send("DEL", a.oldKey())
		case 1:
			a.send("UNLINK", a.oldKey())
		case 2:
			a.send("MGET", a.oldKey(), a.oldKey())
		case 3:
			first, second, value := a.newKey(), a.newKey(), a.value(100, 20<<10)
			a.write(first, len(value), "MSET", first, value, second, value)
			a.wrote(second, len(value))
		default:
			a.set(a.value(100, 20<<10))
		}
	}
}

func transaction(a *author) {
	watches := a.IntN(4) == 0
	if watches {
		a.send("WATCH", a.oldKey())
	}
	a.send("MULTI")
	for range 1 + a.IntN(6) {
		a.oneOf(anyType, (*author).job,
			func(a *author) { a.set(a.value(1<<10, 500<<10)) },
			func(a *author) { a.send("DEL", a.oldKey()) })
	}
	if a.IntN(10) == 0 && !watches {
		// This fails within EXEC on both sides. After a WATCH it would not: the side
		// that evicts the watched key runs nothing.
		a.job()
		a.send("INCR", "job:queue")
	}
	a.send("EXEC")
}

// script writes values that its request does not hold. With a shebang, Redis
// checks its memory before the script starts, and otherwise at the first write.
func script(a *author) {
	const (
		declared   = "return redis.call('SET', KEYS[1], string.rep(string.rep('v', 64), ARGV[1] / 64), 'EX', 3600)"
		undeclared = "for i = 1, 8 do redis.call('SET', ARGV[2] .. ':' .. i, string.rep(string.rep('v', 64), ARGV[1] / 512), 'EX', 3600) end"
	)
	key, bytes := a.newKey(), a.size(1<<10, 256<<10)
	a.bytes += bytes
	switch a.IntN(4) {
	case 0:
		a.send("EVAL", declared, 1, key, bytes)
	case 1:
		a.send("EVAL", "#!lua\n"+declared, 1, key, bytes)
	case 2:
		a.send("EVAL", "redis.call('EXISTS', KEYS[1]) "+declared, 1, key, bytes)
	default:
		a.send("EVAL", undeclared, 0, bytes, key)
	}
}

func pagesAndJobs(a *author) {
	a.set(a.value(10<<10, 100<<10))
	a.job()
}

// publish sends the stalled subscribers about a third of what it stores.
func publish(a *author) {
	a.send("PUBLISH", channel, filler()[:14<<10])
	pagesAndJobs(a)
}
