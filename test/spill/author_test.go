//go:build slow

package spill

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/redis/go-redis/v9"
)

const (
	// Values have one length, so that only their bytes tell them apart. A suffix alone is long enough to be spilled.
	valueBytes, suffixBytes = 3000, 1000
	maxDepth                = 4

	// script runs the command that it is given.
	script = "return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))"
)

var epoch = time.Now()

// An author is one client, which writes down what it sends and gets.
type author struct {
	id     int
	client *redis.Client
	random *rand.Rand
	// verbs are those that it draws from, and keys the names.
	verbs []verb
	keys  []string

	values  int
	turns   map[string]int
	history history
}

// A request is a command, and the steps that the elements of its reply answer.
type request struct {
	words []any
	steps []*step
}

// step makes one with a value that no other has.
func (a *author) step(v verb, key string) *step {
	s := &step{verb: v, key: key, author: a.id}
	a.values++
	mark := fmt.Sprintf("%d:%07d;", a.id, a.values)
	switch v {
	case set, setNew, replace:
		s.value = strings.Repeat(mark, valueBytes/len(mark))
	case extend:
		s.value = strings.Repeat(mark, suffixBytes/len(mark))
	}
	return s
}

func (s *step) words() []any {
	name, options, _ := strings.Cut(string(s.verb), " ")
	words := []any{name, s.key}
	if s.value != "" {
		words = append(words, s.value)
	}
	for option := range strings.FieldsSeq(options) {
		words = append(words, option)
	}
	if s.verb == expire {
		return append(words, s.deadline)
	} else if s.deadline != 0 {
		return append(words, "pxat", s.deadline)
	}
	return words
}

func plain(s *step) request { return request{s.words(), []*step{s}} }

func (a *author) randomKey() string { return a.keys[a.random.IntN(len(a.keys))] }

func (a *author) randomStep() *step {
	s := a.step(a.verbs[a.random.IntN(len(a.verbs))], a.randomKey())
	if s.verb != set && s.verb != setNew && s.verb != expire {
		return s
	}
	switch draw := a.random.IntN(10); {
	case draw == 0:
		s.deadline = time.Now().UnixMilli() + a.random.Int64N(1000)
	case draw < 7 || s.verb == expire:
		s.deadline = time.Now().Add(time.Hour).UnixMilli() + a.random.Int64N(1e6)
	}
	return s
}

// randomPipeline has plain commands, MGETs, scripts and transactions.
func (a *author) randomPipeline() (requests []request) {
	for range 1 + a.random.IntN(maxDepth) {
		switch a.random.IntN(10) {
		case 0:
			first, second := a.step(get, a.randomKey()), a.step(get, a.randomKey())
			requests = append(requests, request{[]any{"mget", first.key, second.key}, []*step{first, second}})
		case 1:
			s := a.randomStep()
			words := s.words()
			requests = append(requests, request{append([]any{"eval", script, 1, s.key, words[0]}, words[2:]...), []*step{s}})
		case 2:
			requests = append(requests, transaction(a.randomStep(), a.randomStep())...)
		default:
			requests = append(requests, plain(a.randomStep()))
		}
	}
	return requests
}

func transaction(steps ...*step) []request {
	requests := []request{{words: []any{"multi"}}}
	for _, s := range steps {
		requests = append(requests, request{words: s.words()})
	}
	return append(requests, request{[]any{"exec"}, steps})
}

// each sends one command for each key, in one pipeline.
func (a *author) each(ctx context.Context, v verb, keys []string) error {
	var requests []request
	for _, key := range keys {
		requests = append(requests, plain(a.step(v, key)))
	}
	return a.send(ctx, a.client.Pipeline(), requests)
}

// send runs a pipeline. It returns an error if a connection broke or Redis was loading.
func (a *author) send(ctx context.Context, pipe redis.Pipeliner, requests []request) (interrupted error) {
	var replies []*redis.Cmd
	for _, r := range requests {
		replies = append(replies, pipe.Do(ctx, r.words...))
	}
	began := time.Now()
	_, _ = pipe.Exec(ctx) // Each reply has its own error.
	ended := time.Now()
	for i, r := range requests {
		reply, err := replies[i].Result()
		if _, replied := errors.AsType[redis.Error](err); err != nil && (!replied || isLoading(err)) {
			interrupted, reply = err, unknown
		} else if err != nil && !errors.Is(err, redis.Nil) {
			reply = err
		}
		for n, s := range r.steps {
			if elements, ok := reply.([]any); ok {
				a.record(s, elements[n], began, ended)
			} else {
				a.record(s, reply, began, ended)
			}
		}
	}
	return interrupted
}

func isLoading(err error) bool {
	return strings.Contains(err.Error(), "LOADING") || redis.IsExecAbortError(err)
}

// record adds a step to the history. An error is a reply like any other, which no model allows.
func (a *author) record(s *step, reply any, began, ended time.Time) {
	s.sent, s.answered, s.turn = began.UnixMilli(), ended.UnixMilli(), a.turns[s.key]
	o := porcupine.Operation{ClientId: a.id, Input: s, Output: null, Call: int64(began.Sub(epoch)), Return: int64(ended.Sub(epoch))}
	if reply != nil {
		o.Output = fmt.Sprint(reply)
	}
	switch {
	case reply != unknown:
		a.turns[s.key]++
	case s.verb == get || s.verb == deadline:
		return
	default:
		o.Return = math.MaxInt64 // It may take effect at any time, or never.
	}
	a.history[s.key] = append(a.history[s.key], o)
}
