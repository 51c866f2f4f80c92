// Package wait names the reasons for which a client's next request cannot go. A
// client has exactly one at a time. Each stage that a request passes returns one,
// and the client starts over from the first stage when it is woken.
package wait

// A Reason is what a client waits for.
type Reason uint8

// The reasons.
const (
	// None lets the request go on.
	None Reason = iota
	// Input means that the client has no whole request. It is the usual state.
	Input
	// Replies means that earlier replies must come first.
	Replies
	// Link means that a backend connection must be opened, lent, drained or heard from.
	Link
	// Login means that Redis must first say whether the client is logged in.
	Login
	// Pause means that Redis has paused writes.
	Pause
	// Replicas means that a WAIT is being put to the links that carried the client's writes.
	Replicas
	// Roster means that the other threads are describing their clients.
	Roster
	// Value means that a key's value is on its way from the disk, or to it.
	Value

	// Nothing announces the end of the remaining waits, so they are polled.

	// Gate means that the Gate holds a write.
	Gate
	// BusyLink means that another client has the one link that will do.
	BusyLink
	// Rebuild means that another client is rebuilding the value that this one has missed.
	Rebuild
	// Blocker means that another client's blocking command on the same key came first, and is not sent yet.
	Blocker
	// Target means that the client which a command names has no link yet.
	Target
)

var names = [...]string{
	None: "nothing", Input: "input", Replies: "replies", Link: "a link", Login: "its login", Pause: "the end of a pause",
	Replicas: "replicas", Roster: "the roster", Value: "a spilled value",
	Gate: "the gate", BusyLink: "a busy link", Rebuild: "a rebuild",
	Blocker: "a blocking command", Target: "another client's link",
}

// String completes the sentence "The client waits for".
func (r Reason) String() string { return names[r] }

// Polled reports whether the client has to try again about once a millisecond.
func (r Reason) Polled() bool { return r >= Gate }
