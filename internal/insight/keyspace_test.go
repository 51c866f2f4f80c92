package insight

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

// A watched keyspace is a real one, with a running Insight that listens to it.
type watched struct {
	*keyspace.Keyspace
	in    *Insight
	walks atomic.Int64
}

func watch(tb testing.TB, historySize int) *watched {
	tb.Helper()
	keys, err := keyspace.New(keyspace.Options{Settings: keyspace.Settings{Policy: policy.DefaultConfig(policy.AllKeysLRU)}})
	if err != nil {
		tb.Fatal(err)
	}
	w := &watched{Keyspace: keys}
	w.in = New(Options{Table: w, HistorySize: historySize})
	keys.Listen(w.in)
	var running sync.WaitGroup
	running.Go(func() { w.in.Run(tb.Context()) })
	tb.Cleanup(func() {
		running.Wait()
		keys.Close()
	})
	return w
}

func (w *watched) Walk(cursor uint64, visit func(*keyspace.Info)) uint64 {
	if cursor == 0 {
		w.walks.Add(1)
	}
	return w.Keyspace.Walk(cursor, visit)
}

// answered reports a command whose first argument, if it has one, is a key.
func (w *watched) answered(reply proxy.Reply, words ...string) {
	now, write := time.Now().UnixNano(), words[0] != "get"
	call := &proxy.Call{Client: webClient, Command: words[0], Write: write, Reply: reply, Sent: now, Done: now}
	for i, word := range words {
		call.Args = append(call.Args, proxy.Arg{Text: []byte(word), Len: len(word), Key: i == 1, Written: i == 1 && write})
	}
	w.Observe([]*proxy.Call{call})
}

func (w *watched) set(name string, size int, options ...string) {
	w.answered(proxy.Reply{Kind: proxy.ReplyStatus}, append([]string{"set", name, strings.Repeat("v", size)}, options...)...)
}

func (w *watched) del(name string) {
	w.answered(proxy.Reply{Kind: proxy.ReplyInteger, N: 1}, "del", name)
}

// evictAll gives every key the outcome.
func (w *watched) evictAll(outcome keyspace.Outcome) {
	victims := w.Victims(nil, keyspace.Overall, 1<<40, 100)
	for i := range victims {
		victims[i].Outcome = outcome
	}
	w.Settle(victims)
}

func (w *watched) get(name string, size int64) {
	w.answered(proxy.Reply{Kind: proxy.ReplyString, N: size}, "get", name)
}
