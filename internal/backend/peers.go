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

	"example.com/ebb/internal/loop"
)

// ebb writes no key, so those that share a Redis find each other by the names of
// their connections: each that evicts keeps one called "ebb:ID:RULES:QUOTAS", and each
// other one called "ebb:ID".

const (
	peerPrefix = "ebb"
	// peerPeriod is the least time between two looks at the clients. A look costs
	// Redis microseconds for each, so the next waits peerPauseFactor times as long as it took.
	peerPeriod      = 2 * time.Second
	peerPauseFactor = 500
	// They come sooner just after a start, while another ebb may be about to leave.
	predecessorPeriod, predecessorPauseFactor = 50 * time.Millisecond, 20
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

	others  atomic.Pointer[[]Peer]
	company atomic.Int32
}

// Company is which other ebbs a look has found.
type Company int32

// The kinds of Company.
const (
	// CompanyUnknown means that there has been no look, and CompanyHidden that Redis denies it.
	CompanyUnknown Company = iota
	CompanyHidden
	// NoCompany means that there is no other ebb.
	NoCompany
	// IdleCompany means that there are some, of which none evicts.
	IdleCompany
	// EvictingCompany means that there is a Peer.
	EvictingCompany
)

// Company returns what the latest look found.
func (p *Peers) Company() Company { return Company(p.company.Load()) }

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
	for started := time.Now(); ; {
		began := time.Now()
		others, company, err := p.look(ctx, id)
		// In an upgrade, the first looks find the process that is being replaced.
		mayBePredecessor := company > NoCompany && began.Sub(started) < peerPeriod
		if !mayBePredecessor {
			p.others.Store(&others)
		}
		if !mayBePredecessor && (err == nil || Unavailable(err)) {
			p.company.Store(int32(company))
		}
		pause := peerPeriod
		if mayBePredecessor {
			pause = max(predecessorPeriod, predecessorPauseFactor*time.Since(began))
		} else if err == nil {
			pause = min(max(pause, peerPauseFactor*time.Since(began)), time.Minute)
		} else if fault := Classify(err); fault == Denied || fault == Refused {
			pause = time.Minute // each try shows in Redis's ACL log
		}
		if !loop.Sleep(ctx, pause) {
			return
		}
	}
}

func (p *Peers) look(ctx context.Context, id string) (others []Peer, company Company, err error) {
	self, evicts := p.Self()
	name := peerPrefix + ":" + id
	if evicts {
		name = fmt.Sprintf("%s:%s:%s:%t", peerPrefix, id, self.Rules, self.Quotas)
	}
	conn := p.Client.single(peerConnection)
	// Unlike CLIENT SETNAME, HELLO needs no right.
	if err := conn.Process(ctx, redis.NewCmd(ctx, "hello", 2, "setname", name)); err != nil || self.Rules == "" {
		return nil, CompanyUnknown, err
	}
	return listPeers(ctx, conn, id)
}

// EvictingPeers returns the ebbs that evict from the server now.
func (c *Client) EvictingPeers(ctx context.Context) ([]Peer, error) {
	peers, _, err := listPeers(ctx, c.DB(0), rand.Text())
	return peers, err
}

// listPeers finds the ebbs other than the one with that id.
func listPeers(ctx context.Context, conn *redis.Client, id string) (others []Peer, company Company, err error) {
	list, err := conn.ClientList(ctx).Result()
	if err != nil {
		return nil, CompanyHidden, err
	}
	company = NoCompany
	for line := range strings.Lines(list) {
		parts := strings.Split(clientField(line, "name"), ":")
		if len(parts) < 2 || parts[0] != peerPrefix || len(parts[1]) != len(id) || parts[1] == id {
			continue
		}
		if company = max(company, IdleCompany); len(parts) != 4 {
			continue
		}
		company = EvictingCompany
		if quotas, err := strconv.ParseBool(parts[3]); err == nil {
			others = append(others, Peer{Rules: parts[2], Quotas: quotas, Address: clientField(line, "addr")})
		}
	}
	return others, company, nil
}

// clientField returns one field of a line of CLIENT LIST.
func clientField(line, name string) string {
	_, rest, _ := strings.Cut(line, " "+name+"=")
	value, _, _ := strings.Cut(rest, " ")
	return value
}
