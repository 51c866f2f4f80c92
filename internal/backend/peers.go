package backend

import (
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

// ebb writes no key, so those that share a Redis find each other by the names of
// their connections: each that evicts keeps one called "ebb:ID:RULES:QUOTAS".

const (
	peerPrefix = "ebb"
	// peerPeriod is the least time between two looks at the clients. A look costs
	// Redis microseconds for each, so the next waits peerRest times as long as it took.
	peerPeriod = 2 * time.Second
	peerRest   = 500
)

// A Peer is an ebb that manages this server.
type Peer struct {
	// Rules is a digest, without colon or space, of all that decides which keys
	// may go. It is empty for an ebb with neither budget nor rules.
	Rules  string
	Quotas bool
	// Address is where Redis sees it connect from.
	Address string
}

// Peers finds the other ebbs that evict from the server, and shows this one to them.
// It finds none where CLIENT LIST is denied.
type Peers struct {
	Client *Client
	// Self describes this ebb now, and reports whether it evicts.
	Self func() (self Peer, evicts bool)

	others atomic.Pointer[[]Peer]
	alone  atomic.Bool
}

// Alone reports whether the latest look saw all clients, and no peer among them.
func (p *Peers) Alone() bool { return p.alone.Load() }

// Others returns those that the latest look found.
func (p *Peers) Others() []Peer {
	if others := p.others.Load(); others != nil {
		return *others
	}
	return nil
}

// Run looks for peers until ctx ends, and then withdraws this one.
func (p *Peers) Run(ctx context.Context) {
	id := rand.Text()
	defer func() { _ = p.Client.single(peerConnection).Close() }()
	for first := true; ; first = false {
		began := time.Now()
		others, looked, err := p.look(ctx, id)
		p.alone.Store(looked && len(others) == 0)
		if !first { // which in an upgrade would find the process that is being replaced
			p.others.Store(&others)
		}
		pause := peerPeriod
		if err == nil {
			pause = min(max(pause, peerRest*time.Since(began)), time.Minute)
		} else if fault := Classify(err); fault == Denied || fault == Refused {
			pause = time.Minute // each try shows in Redis's ACL log
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

func (p *Peers) look(ctx context.Context, id string) (others []Peer, looked bool, err error) {
	self, evicts := p.Self()
	name := peerPrefix
	if evicts {
		name = fmt.Sprintf("%s:%s:%s:%t", peerPrefix, id, self.Rules, self.Quotas)
	}
	conn := p.Client.single(peerConnection)
	// Unlike CLIENT SETNAME, HELLO needs no right.
	if err := conn.Process(ctx, redis.NewCmd(ctx, "hello", 2, "setname", name)); err != nil || self.Rules == "" {
		return nil, false, err
	}
	list, err := conn.ClientList(ctx).Result()
	for line := range strings.Lines(list) {
		parts := strings.Split(clientField(line, "name"), ":")
		if len(parts) != 4 || parts[0] != peerPrefix || parts[1] == id {
			continue
		}
		if quotas, err := strconv.ParseBool(parts[3]); err == nil {
			others = append(others, Peer{Rules: parts[2], Quotas: quotas, Address: clientField(line, "addr")})
		}
	}
	return others, err == nil, err
}

// clientField returns one field of a line of CLIENT LIST.
func clientField(line, name string) string {
	_, rest, _ := strings.Cut(line, " "+name+"=")
	value, _, _ := strings.Cut(rest, " ")
	return value
}
