package api

import "time"

// Latency is how long commands have lately taken, as their clients saw it: over the last 10
// to 15 seconds, and without the time blocked by choice. Both are 0 if there were none.
type Latency struct {
	// P50Seconds is the median.
	P50Seconds float64 `json:"p50_seconds"`
	// P99Seconds is what all but a hundredth stayed under.
	P99Seconds float64 `json:"p99_seconds"`
}

// A Cause is why a command was slow.
type Cause string

// The causes.
const (
	// CauseCommand is the command itself. It is the only cause that blames its client.
	CauseCommand Cause = "command"
	// CauseBehind is another command, which it waited for.
	CauseBehind Cause = "behind"
	// CauseHeld is ebb, which kept it back.
	CauseHeld Cause = "held"
	// CauseDisk is a spilled value.
	CauseDisk Cause = "disk"
	// CauseBackend is Redis or the way to it, with no command known to be at fault.
	CauseBackend Cause = "backend"
)

// Causes lists them all.
var Causes = []Cause{CauseCommand, CauseBehind, CauseHeld, CauseDisk, CauseBackend}

// ParseCause returns the cause that text names.
func ParseCause(text string) (Cause, error) { return ParseChoice(text, Causes...) }

// A Detail narrows a Cause down.
type Detail string

// The details of CauseCommand, and of CauseBehind for the command that was waited for.
const (
	// DetailExecution is time that Redis's SLOWLOG shows.
	DetailExecution Detail = "execution"
	// DetailSize is a request or a reply so large that moving it takes that long.
	DetailSize Detail = "size"
	// DetailFlood is many commands at once, which together fill Redis's time.
	DetailFlood Detail = "flood"
)

// The details of CauseHeld and CauseDisk.
const (
	// DetailMemory is a write that waited for room.
	DetailMemory Detail = "memory"
	// DetailRebuild is a miss that waited for another client to rebuild the value.
	DetailRebuild Detail = "rebuild"
	// DetailSpill is a value on its way from the disk, or to it.
	DetailSpill Detail = "spill"
)

// The details of CauseBackend.
const (
	// DetailFork is the start of a child process, as for a snapshot.
	DetailFork Detail = "fork"
	// DetailNetwork means that every round trip was slow, while Redis was not seen to be busy.
	DetailNetwork Detail = "network"
	// DetailStall means that Redis stood still in a command that takes no time.
	DetailStall Detail = "stall"
	// DetailBusy means that Redis's main thread was fully used.
	DetailBusy Detail = "busy"
	// DetailUnlogged is a command that can be slow by itself, where SLOWLOG cannot tell if it was.
	DetailUnlogged Detail = "unlogged"
	// DetailUnknown is any other.
	DetailUnknown Detail = "unknown"
)

// A SlowQuery asks for slow commands.
type SlowQuery struct {
	Limit int
	// Cause is empty for all.
	Cause Cause
}

// Slow is the body of /slow.
type Slow struct {
	// ThresholdSeconds is the setting slow-threshold.
	ThresholdSeconds float64 `json:"threshold_seconds"`
	// Commands has those with the cause "command" first, and each part newest first. Those
	// get half of the limit if they need it, and the other causes share the rest.
	Commands []SlowCommand `json:"commands"`
	// Totals counts the slow commands since ebb started, by cause.
	Totals map[Cause]uint64 `json:"totals"`
	// SlowLog says how much of Redis's SLOWLOG ebb has to go by.
	SlowLog SlowLog `json:"slowlog"`
}

// SlowLogState is whether Redis's SLOWLOG can tell who blocks it.
type SlowLogState string

// The states.
const (
	SlowLogOK SlowLogState = "ok"
	// SlowLogUnread means that Redis has not answered.
	SlowLogUnread SlowLogState = "unread"
	SlowLogDenied SlowLogState = "denied"
	SlowLogOff    SlowLogState = "off"
	// SlowLogCoarse means that Redis's threshold is above ebb's.
	SlowLogCoarse SlowLogState = "coarse"
	// SlowLogOverrun means that entries have lately come faster than ebb could read them.
	SlowLogOverrun SlowLogState = "overrun"
)

// SlowLog describes Redis's SLOWLOG as ebb finds it.
type SlowLog struct {
	// State is ok, unread, denied, off, coarse or overrun.
	State SlowLogState `json:"state"`
	// Note says what ebb therefore cannot tell, and how to mend that. It is absent if there is nothing to say.
	Note string `json:"note,omitempty"`
}

// A Request is a command and its sender. All text is escaped, and none is from a value.
type Request struct {
	// Command is the name in lower case, as in "get" or "config|set".
	Command string `json:"command"`
	// Key is the first that it names, or empty. A long one is cut, and ends in "…".
	Key string `json:"key"`
	// Client is the connection's name, or its address if it has none. It is "ebb" for ebb's
	// own commands, and "(unknown)" if ebb forwarded the command but cannot say for whom.
	Client string `json:"client"`
	// Address is where the connection comes from.
	Address string `json:"address"`
	// Direct reports a command that went to Redis around this ebb. Only SLOWLOG knows of it.
	Direct bool `json:"direct"`
}

// A SlowCommand is one command that took longer than the threshold, or the slowest of several.
type SlowCommand struct {
	// At is when it was answered.
	At time.Time `json:"at"`
	Request
	// DB is its database. It is absent if only SLOWLOG knows of the command.
	DB *int `json:"db,omitempty"`
	// Seconds is how long its client waited, or how long Redis took if only that is known.
	Seconds float64 `json:"seconds"`
	// Cause is command, behind, held, disk or backend.
	Cause Cause `json:"cause"`
	// Detail narrows the cause down.
	Detail Detail `json:"detail"`
	// Reason says the same in a sentence.
	Reason string `json:"reason"`
	// RedisSeconds is the time that SLOWLOG gives for it, if any.
	RedisSeconds float64 `json:"redis_seconds,omitempty"`
	// HeldSeconds is the part of Seconds for which ebb held it, if any.
	HeldSeconds float64 `json:"held_seconds,omitempty"`
	// DiskSeconds is the part of Seconds for which it waited for the disk, if any.
	DiskSeconds float64 `json:"disk_seconds,omitempty"`
	// Count is how many commands the entry stands for. They had the same cause at the same time.
	Count uint64 `json:"count"`
	// Connections is how many sent those, at least.
	Connections int `json:"connections"`
	// Delayed counts the slow commands that waited for this one, if any.
	Delayed uint64 `json:"delayed,omitempty"`
	// Behind is the command that it waited for, or that asked for the fork.
	Behind *Request `json:"behind,omitempty"`
}

// A ClientOrdering is the measure by which clients are ranked.
type ClientOrdering string

// The orderings of clients. Ties go by operations.
const (
	ClientsBySlow    ClientOrdering = "slow"
	ClientsByOps     ClientOrdering = "ops"
	ClientsByBytes   ClientOrdering = "bytes"
	ClientsByLatency ClientOrdering = "latency"
)

// ParseClientOrdering returns the ordering that text names.
func ParseClientOrdering(text string) (ClientOrdering, error) {
	return ParseChoice(text, ClientsBySlow, ClientsByOps, ClientsByBytes, ClientsByLatency)
}

// A ClientsQuery asks for the first clients in an order.
type ClientsQuery struct {
	Limit int
	By    ClientOrdering
}

// Clients is the body of /clients.
type Clients struct {
	// By is the order of the list.
	By ClientOrdering `json:"by"`
	// WindowSeconds is the time that rates and latencies cover.
	WindowSeconds float64 `json:"window_seconds"`
	// SlowWindowSeconds is the time that slow_seconds and slow_commands cover.
	SlowWindowSeconds float64 `json:"slow_window_seconds"`
	// Clients has one entry for each Application.
	Clients []ClientUsage `json:"clients"`
	// Other sums up those beyond the limit, and those too many to follow. It is absent if there are none.
	Other *ClientUsage `json:"other,omitempty"`
	// SlowLog says how much of Redis's SLOWLOG slow_seconds has to go by.
	SlowLog SlowLog `json:"slowlog"`
}

// ClientUsage is what the connections of one Application have lately done.
type ClientUsage struct {
	// Name is theirs, escaped, or their host if they have none.
	Name string `json:"name"`
	// Direct reports a client that goes to Redis around this ebb. Only its slow commands are known.
	Direct bool `json:"direct"`
	// Connections is how many are open to ebb now.
	Connections int `json:"connections"`
	// OpsPerSecond counts commands.
	OpsPerSecond float64 `json:"ops_per_second"`
	// BytesPerSecond counts requests and replies.
	BytesPerSecond float64 `json:"bytes_per_second"`
	Latency
	// SlowSeconds is the time that Redis spent on its slow commands. For a flood that is an estimate.
	SlowSeconds float64 `json:"slow_seconds"`
	// SlowCommands counts its commands that were slow with the cause "command".
	SlowCommands uint64 `json:"slow_commands"`
}
