package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/ebb/internal/admin/api"
	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/redisproc"
	"example.com/ebb/internal/units"
)

// backstop is the limit of a Redis that ebb holds to the budget.
const backstop = 8 * budget

// servers are the Redis servers and the ebbs of one demo.
type servers struct {
	// sides has first the ebb that spills, which is the one that the user is shown, and then the other ebb.
	sides    []*side
	admin    *adminclient.Client
	spillDir string
}

// open starts everything. Whether or not it succeeds, close must follow.
func (s *servers) open(ctx context.Context, version string) (err error) {
	s.spillDir, err = os.MkdirTemp("", "ebb-spill-")
	if err != nil {
		return fmt.Errorf("make a folder to spill to: %w", err)
	}
	spill := map[string][]string{"spill": {pagePrefix + "*"}, "spill-dir": {s.spillDir}, "spill-size": {units.Exact(spillBytes)}}
	if err = s.addEbb(ctx, "ebb+spill", version, spill); err != nil {
		return err
	}
	if err = s.addEbb(ctx, "ebb", version, nil); err != nil {
		return err
	}
	for _, policy := range []string{"allkeys-lru", "allkeys-lfu", "volatile-lru"} {
		if _, err = s.addRedis(ctx, policy, policy, budget); err != nil {
			return err
		}
	}
	for _, side := range s.sides {
		if err = side.connect(ctx); err != nil {
			return err
		}
	}
	s.admin, err = adminclient.New(s.shown().AdminAddr(), "")
	return err
}

func (s *servers) shown() *sidecar { return s.sides[0].ebb }

func (s *servers) addRedis(ctx context.Context, name, policy string, limit int64) (*side, error) {
	server, err := redisproc.Start(ctx, redisproc.Options{Args: []string{
		"--maxmemory", units.Exact(limit), "--maxmemory-policy", policy, "--lazyfree-lazy-expire", "yes",
	}})
	if err != nil {
		return nil, err
	}
	added := &side{name: name, server: server}
	s.sides = append(s.sides, added)
	return added, nil
}

func (s *servers) addEbb(ctx context.Context, name, version string, flags map[string][]string) error {
	added, err := s.addRedis(ctx, name, "noeviction", backstop)
	if err != nil {
		return err
	}
	added.ebb, err = startSidecar(ctx, version, added.server.Addr(), flags)
	if err != nil {
		return err
	}
	return added.ebb.awaitReady(ctx)
}

// send gives every side the same batch, and waits for all.
func (s *servers) send(ctx context.Context, batch []item, withHotKey bool) error {
	var hot []item
	if withHotKey {
		hot = slices.Repeat([]item{{key: hotKey, bytes: smallestItem}}, hotReads)
	}
	var group errgroup.Group
	for _, side := range s.sides {
		group.Go(func() error { return side.send(ctx, batch, hot) })
	}
	return group.Wait()
}

func (s *servers) measure(ctx context.Context, elapsed time.Duration) (frame, error) {
	f := frame{elapsed: elapsed}
	for _, side := range s.sides {
		figures, err := side.measure(ctx)
		if err != nil {
			return f, err
		}
		f.sides = append(f.sides, figures)
	}
	hot, err := s.admin.HotKeys(ctx, api.HotKeysQuery{Limit: 1, Window: time.Second, By: api.ByOps, DB: api.AllDatabases})
	if len(hot.Keys) > 0 {
		f.hottest = &hot.Keys[0]
	}
	return f, err
}

func (s *servers) close() (err error) {
	for _, side := range s.sides {
		err = errors.Join(err, side.close())
	}
	return errors.Join(err, os.RemoveAll(s.spillDir))
}
