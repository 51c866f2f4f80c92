// Package roster shows the proxy's clients as Redis would show its own, and finds those
// that a command names. Redis still answers each such command, and so judges its rights
// and its syntax. This package only edits the request or the reply, and does no I/O.
package roster

import (
	"math/rand/v2"
	"time"
)

// Client ids lie from lowestID up to 2⁵³, which Redis will not reach and JavaScript can still count to.
const lowestID = 1 << 52

// FirstID returns where one proxy's ids begin. It is random, so that an id from another
// proxy, or from before a restart, is unlikely to name a client.
func FirstID() int64 { return lowestID + rand.Int64N(1<<19)<<32 }

// IsClientID reports whether an id is of the proxy's range.
func IsClientID(id int64) bool { return id >= lowestID }

// A Client is an application's connection at one moment.
type Client struct {
	ID int64
	// Link is Redis's id for the connection that it has to itself if Own is set, and else for
	// the one that it shares. It is zero for none.
	Link int64
	Own  bool

	Address, LocalAddress string
	Name, User            string
	LibName, LibVersion   string
	DB                    int
	RESP3, Subscribed     bool
	Blocked               bool
	Age, Idle             time.Duration
	// Command is its last, and Unread the bytes of replies that wait for it.
	Command string
	Unread  int64

	// Kill closes it. Any goroutine may call it.
	Kill func()
}

// A Link is one of the proxy's connections to Redis.
type Link struct {
	// ID is Redis's, or zero if it is not known.
	ID int64
	// Address is that of the proxy's end.
	Address    string
	User       string
	Subscribed bool
	Age        time.Duration
}

// A Roster is all clients and links.
type Roster struct {
	Clients []Client
	Links   []Link
	// ClosedLinks are the ids of those that Redis may not have seen close yet.
	ClosedLinks []int64
}
