package backend

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/redis/go-redis/v9"
)

const (
	// maxDatabases is how many databases besides 0 keep their connections. With
	// 0 it covers all that Redis has by default.
	maxDatabases = 15
	// retireCheck is how often a displaced client is checked for calls under way.
	retireCheck = 100 * time.Millisecond
)

// databases holds a go-redis client for each database in use, since a connection
// has one selected. The caller locks it.
type databases struct {
	// fixed has the clients that are never displaced: that of database 0, which
	// carries the calls about the whole server, and those of a single connection.
	fixed  map[int]*redis.Client
	recent *simplelru.LRU[int, *redis.Client]
}

// These stand in for a database's number, for the jobs that keep one connection.
const (
	watchConnection = -1 - iota
	peerConnection
	needConnection
	namesConnection
)

func newDatabases() databases {
	recent, err := simplelru.NewLRU(maxDatabases, func(_ int, client *redis.Client) { retire(client) })
	if err != nil {
		panic(err) // only for a size below 1
	}
	return databases{fixed: map[int]*redis.Client{}, recent: recent}
}

// get returns nil for a database without a client.
func (d *databases) get(db int) *redis.Client {
	if db <= 0 {
		return d.fixed[db]
	}
	client, _ := d.recent.Get(db)
	return client
}

func (d *databases) add(db int, client *redis.Client) {
	if db <= 0 {
		d.fixed[db] = client
	} else {
		d.recent.Add(db, client)
	}
}

// retire closes a client once the calls under way have ended.
func retire(client *redis.Client) {
	time.AfterFunc(retireCheck, func() {
		if pool := client.PoolStats(); pool.IdleConns < pool.TotalConns {
			retire(client)
		} else {
			_ = client.Close() // nobody is left to tell
		}
	})
}

// close closes every client at once, failing the calls under way.
func (d *databases) close() error {
	var errs []error
	for _, client := range slices.AppendSeq(d.recent.Values(), maps.Values(d.fixed)) {
		if err := client.Close(); !errors.Is(err, redis.ErrClosed) {
			errs = append(errs, err)
		}
	}
	*d = newDatabases()
	return errors.Join(errs...)
}
