package command

// Role names a command that the proxy must do more for than pair it with one
// reply: it changes a connection's state, has an unusual reply, or is guarded.
type Role uint8

// The roles. Most commands are Plain.
const (
	Plain Role = iota

	Auth
	Hello
	Select
	SetName
	// SetInfo sets an attribute of the client, which changes no reply.
	SetInfo
	Reset

	Subscribe
	PSubscribe
	SSubscribe
	Unsubscribe
	PUnsubscribe
	SUnsubscribe

	Multi
	Exec
	Discard
	Watch
	Unwatch
	Asking
	Quit
	Monitor
	Sync
	SyncSlots
	MaintNotifications
	ReplConf
	ScriptDebug
	ClientReply
	NoTouch
	Wait
	MGet
	ObjectFreq
	Info
	RestoreAsking
	Debug
	Module
	ConfigSet
	ScriptLoad
	FunctionLoad

	ClientID
	ClientGetName
	ClientInfo
	ClientList
	ClientKill
	ClientUnblock
	ClientTracking
	// ClientRedirection reports where a client's invalidations go.
	ClientRedirection
)

var roles = map[string]Role{
	"auth":                       Auth,
	"hello":                      Hello,
	"select":                     Select,
	"client|setname":             SetName,
	"client|setinfo":             SetInfo,
	"client|maint_notifications": MaintNotifications,
	"reset":                      Reset,
	"subscribe":                  Subscribe,
	"psubscribe":                 PSubscribe,
	"ssubscribe":                 SSubscribe,
	"unsubscribe":                Unsubscribe,
	"punsubscribe":               PUnsubscribe,
	"sunsubscribe":               SUnsubscribe,
	"multi":                      Multi,
	"exec":                       Exec,
	"discard":                    Discard,
	"watch":                      Watch,
	"unwatch":                    Unwatch,
	"asking":                     Asking,
	"quit":                       Quit,
	"monitor":                    Monitor,
	"sync":                       Sync,
	"psync":                      Sync,
	"cluster|syncslots":          SyncSlots,
	"replconf":                   ReplConf,
	"script|debug":               ScriptDebug,
	"client|reply":               ClientReply,
	"client|no-touch":            NoTouch,
	"wait":                       Wait,
	"waitaof":                    Wait,
	"mget":                       MGet,
	"object|freq":                ObjectFreq,
	"info":                       Info,
	"restore-asking":             RestoreAsking,
	"debug":                      Debug,
	"module":                     Module,
	"module|load":                Module,
	"module|loadex":              Module,
	"module|unload":              Module,
	"config|set":                 ConfigSet,
	"script|load":                ScriptLoad,
	"function|load":              FunctionLoad,
	"client|id":                  ClientID,
	"client|getname":             ClientGetName,
	"client|info":                ClientInfo,
	"client|list":                ClientList,
	"client|kill":                ClientKill,
	"client|unblock":             ClientUnblock,
	"client|tracking":            ClientTracking,
	"client|getredir":            ClientRedirection,
	"client|trackinginfo":        ClientRedirection,
}

func (r Role) handshake() bool { return Auth <= r && r <= Reset }

// Queueable reports whether Redis queues the command inside a transaction.
func (r Role) Queueable() bool {
	return r != Multi && r != Exec && r != Discard && r != Watch && r != Quit && r != Reset
}

// PubSub reports whether the command is answered by one confirmation per channel.
func (r Role) PubSub() bool { return Subscribe <= r && r <= SUnsubscribe }

// Confirmed returns the role of the command that a pub/sub frame starting with
// word confirms, or Plain.
func Confirmed(word []byte) Role {
	if role := roles[string(word)]; role.PubSub() {
		return role
	}
	return Plain
}
