package backend

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/loop"
)

// sentinelPeriod is how often each Sentinel is asked where the primary is.
const sentinelPeriod = 200 * time.Millisecond

// A primary is one Sentinel's answer. Each failover raises the epoch, so of
// two answers the one with the higher epoch is the newer.
type primary struct {
	host  string
	epoch int64
}

// Follow keeps the Client pointed at the primary that the Sentinels name,
// until ctx ends. After each move it calls moved, when new connections already
// go to the new primary. Without Sentinels it returns at once.
func (c *Client) Follow(ctx context.Context, moved func()) {
	answers := make(chan primary)
	var askers sync.WaitGroup
	for _, host := range c.opts.Sentinels {
		askers.Go(func() { c.poll(ctx, host, answers) })
	}
	go func() {
		askers.Wait()
		close(answers)
	}()

	var vote election
	for answer := range answers {
		if vote.accepts(answer, time.Now()) && c.moveTo(answer.host) {
			moved()
		}
	}
}

// An election decides which answers to believe.
type election struct {
	current   primary
	confirmed time.Time
}

// orphanedAfter is how long a primary may go unnamed by any Sentinel before an
// answer with a lower epoch is believed, as after the Sentinels were set up anew.
const orphanedAfter = 30 * time.Second

func (e *election) accepts(answer primary, now time.Time) bool {
	if answer != e.current && answer.epoch <= e.current.epoch && now.Sub(e.confirmed) < orphanedAfter {
		return false
	}
	e.current, e.confirmed = answer, now
	return true
}

// poll asks one Sentinel over and over, so that a dead one delays no other.
func (c *Client) poll(ctx context.Context, host string, answers chan<- primary) {
	sentinel := c.sentinel(host)
	hangUp := func() { _ = sentinel.Close() }
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()

	failing := false
	loop.Every(ctx, sentinelPeriod, func() {
		answer, err := c.ask(ctx, sentinel)
		if err == nil {
			answers <- answer
		} else if !failing && ctx.Err() == nil {
			c.opts.Logger.Warn().Err(err).Str("sentinel", host).Msg("a Sentinel does not name the primary")
		}
		failing = err != nil
	})
}

func (c *Client) sentinel(host string) *redis.SentinelClient {
	opts := connectionOptions(func(ctx context.Context, _, _ string) (net.Conn, error) {
		return c.dialHost(ctx, host, c.opts.TLS)
	})
	if path := c.opts.SentinelPasswordFile; path != "" {
		opts.CredentialsProviderContext = func(context.Context) (string, string, error) {
			password, err := readPassword("sentinel-password-file", path)
			return c.opts.SentinelUser, password, err
		}
	}
	return redis.NewSentinelClient(opts)
}

func (c *Client) ask(ctx context.Context, sentinel *redis.SentinelClient) (primary, error) {
	// The Sentinel that leads a failover raises the epoch on promotion, but
	// keeps the old address in SENTINEL MASTER until the replicas have followed.
	// Read in this order, the address is never older than the epoch.
	state, err := sentinel.Master(ctx, c.opts.SentinelMaster).Result()
	if err != nil {
		return primary{}, fmt.Errorf("SENTINEL MASTER: %w", err)
	}
	epoch, err := strconv.ParseInt(state["config-epoch"], 10, 64)
	if err != nil {
		return primary{}, errors.New("SENTINEL MASTER: no config-epoch in the reply")
	}
	address, err := sentinel.GetMasterAddrByName(ctx, c.opts.SentinelMaster).Result()
	if err != nil {
		return primary{}, fmt.Errorf("SENTINEL GET-MASTER-ADDR-BY-NAME: %w", err)
	}
	if len(address) != 2 {
		return primary{}, errors.New("SENTINEL GET-MASTER-ADDR-BY-NAME: no address in the reply")
	}
	return primary{host: net.JoinHostPort(address[0], address[1]), epoch: epoch}, nil
}

// locate returns where Redis is. If Follow has not yet learned that, the first
// Sentinel to answer decides.
func (c *Client) locate(ctx context.Context) (string, error) {
	if host := c.currentHost(); host != "" {
		return host, nil
	}
	type result struct {
		primary
		err error
	}
	results := make(chan result, len(c.opts.Sentinels))
	for _, host := range c.opts.Sentinels {
		sentinel := c.sentinel(host)
		defer func() { _ = sentinel.Close() }()
		go func() {
			answer, err := c.ask(ctx, sentinel)
			results <- result{answer, err}
		}()
	}
	var last result
	for range c.opts.Sentinels {
		if last = <-results; last.err == nil {
			c.mu.Lock()
			defer c.mu.Unlock()
			if c.host == "" {
				c.host = last.host
			}
			return c.host, nil
		}
	}
	// Not wrapped: a Sentinel's error reply must not pass for one of Redis's.
	return "", fmt.Errorf("no Sentinel names the primary %s: %s", c.opts.SentinelMaster, last.err.Error())
}

// moveTo reports whether it replaced another address.
func (c *Client) moveTo(host string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	old := c.host
	c.host = host
	if old == "" || old == host {
		return false
	}
	_ = c.databases.close() // they lead to a server that is no longer ours
	c.opts.Logger.Warn().Str("from", old).Str("to", host).Msg("the primary has moved")
	return true
}
