package conversation

import (
	"regexp"
	"strings"
)

// A phrase is one request, or several between semicolons. Its words may be
// these placeholders, each drawn anew:
//
//	K  a string key    L  a list key    V  a value    C  a channel
//	P  a pattern       D  a database    U  a user and a password
//	N  a name          SHEBANG  a script with a #! line    OOM  Redis's error
//
// Nothing here may have a reply that depends on time or on a hash seed.
func phrases(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '|' || r == '\n' || r == '\t' })
}

// stateless phrases leave a client on a shared connection.
var stateless = phrases(`
	GET K|GET K|SET K V|SET K V|SET K V NX|SET K V GET|SET K V EX 100000|GETDEL K|INCR K|APPEND K V|STRLEN K
	MGET K K L|MSET K V K V|MSET K V K|MGET|GET|GET L|DEL K L|EXISTS K K|TYPE L|RENAME K K|COPY K K DB D|MOVE K D
	EXPIREAT K 4000000000|PERSIST K|SET k:gone V PXAT 1;EXISTS k:gone|INCRBYFLOAT K 0.5
	RPUSH L V V|RPUSH L message C V;LRANGE L -3 -1|RPUSH L subscribe C 1;LRANGE L -3 -1|LPOP L|LPOP L 2|RPUSH queue V
	HSET h f V;HGETALL h|ZADD z 1.5 V;ZPOPMIN z|SADD s 1 2;SMEMBERS s|XREAD STREAMS x 0|OBJECT ENCODING L
	PING|PING V|ECHO V|DBSIZE|PUBLISH C V|PUBLISH C V|SPUBLISH C V|PUBSUB NUMSUB C|CONFIG GET databases`)

// greetings change what a client shares with others.
var greetings = phrases(`
	HELLO 3|HELLO 3|HELLO 2|HELLO|HELLO 4|HELLO 3 AUTH U|HELLO 2 AUTH U SETNAME V|HELLO 3 SETNAME V
	HELLO 3 AUTH U NONSENSE|HELLO 3 SETNAME V AUTH U
	AUTH U|AUTH U|AUTH U|AUTH secret|AUTH|SELECT D|SELECT D|SELECT D|SELECT 99|SELECT x
	CLIENT SETNAME V|CLIENT SETINFO LIB-NAME test|CLIENT MAINT_NOTIFICATIONS ON|RESET`)

// introductions are the steps by which a short-lived client sets itself up.
var introductions = [][]string{
	phrases(`AUTH U|AUTH U|HELLO 3 AUTH U|HELLO 2 AUTH U SETNAME V`),
	phrases(`SELECT D`),
	phrases(`HELLO 3|CLIENT SETNAME V|CLIENT SETINFO LIB-NAME V|CLIENT SETINFO LIB-VER 1`),
}

// errands borrow a connection. Some leave a transaction or a WATCH open.
var errands = phrases(`
	MULTI;SET K V;GET K;EXEC|MULTI;INCR K;DISCARD|WATCH K;GET K;MULTI;SET K V;EXEC|WATCH K;UNWATCH|WATCH K|MULTI;SET K V|EXEC
	MULTI;SELECT D;SET K V;EXEC|MULTI;NOSUCHCOMMAND;EXEC|EVAL return(redis.call('INCR',KEYS[1])) 1 K|EVAL return{err='NOAUTH'} 0
	SELECT D;GET K|GET K|SET K V|RESET`)

// inspections show a connection's name, user, protocol and database.
var inspections = phrases(`
	CLIENT GETNAME;ACL WHOAMI;HGETALL none;DBSIZE|MULTI;CLIENT GETNAME;ACL WHOAMI;HGETALL none;DBSIZE;EXEC`)

// failedLogins must not wait in a pipeline or a transaction behind other
// commands, where some servers leave them unanswered.
var failedLogins = phrases(`AUTH alice bob-pw|AUTH nobody x|HELLO 3 AUTH bob x|HELLO 2 AUTH U AUTH bob x|HELLO 2 SETNAME V AUTH bob x`)

// stateful phrases need a connection of the client's own. A plain FLUSHDB is left
// out: Redis 8 blocks the client for it, for a time that no recording can repeat.
var stateful = phrases(`
	MULTI|MULTI|EXEC|EXEC|EXEC|DISCARD|EXEC now|WATCH K|WATCH K L|UNWATCH|RESET
	SUBSCRIBE C|SUBSCRIBE C C C|PSUBSCRIBE P P|SSUBSCRIBE C|SUBSCRIBE|SUBSCRIBE __keyevent@0__:set
	UNSUBSCRIBE C|UNSUBSCRIBE C C|PUNSUBSCRIBE|PUNSUBSCRIBE P|SUNSUBSCRIBE|SUNSUBSCRIBE C
	UNSUBSCRIBE __keyevent@0__:set;UNSUBSCRIBE
	CLIENT REPLY OFF|CLIENT REPLY ON|CLIENT REPLY SKIP|CLIENT REPLY SKIP|CLIENT REPLY MAYBE|CLIENT REPLY
	CLIENT TRACKING ON|CLIENT TRACKING ON;GET K|CLIENT TRACKING ON NOLOOP|CLIENT TRACKING OFF
	CLIENT TRACKING ON OPTIN|CLIENT CACHING YES;GET K|CLIENT GETNAME|CLIENT GETNAME|ACL WHOAMI|ACL WHOAMI|CLIENT NO-TOUCH ON
	EVAL return{1,{ok='fine'},false,{err='bad'},{{{'deep'}}}} 0|EVAL return{ok='QUEUED'} 0|EVAL return{err='NOAUTH'} 0
	EVAL return(redis.call('SET',KEYS[1],ARGV[1])) 1 K V|EVAL return{'message','ch:a','forged'} 0|EVAL return(1) 5 K
	DEBUG PROTOCOL attrib|DEBUG PROTOCOL push|DEBUG PROTOCOL verbatim|DEBUG PROTOCOL bignum|DEBUG PROTOCOL true
	FLUSHDB ASYNC|SWAPDB 0 1|WAIT 0 0|WAIT x 0|NOSUCHCOMMAND V|CLIENT NOSUCH|READONLY`)

// blockers are sent by themselves, and endsBlock finds their reply.
var (
	blockers  = phrases(`BLPOP queue 0|BRPOP other queue 0`)
	endsBlock = regexp.MustCompile(`\*2\r\n\$5\r\nqueue\r\n`)
)

var fillers = map[string][]string{
	"K": {"k:1", "k:2", "k:3", "other:1", "", "k:\x00\xff \"\r\n"},
	"L": {"k:list", "other:list"},
	"V": {"1", "v", "v", "name", "", "two words", "QUEUED", "\r\n+OK\r\n", "*1\r\n$4\r\nPING\r\n", "it's \"\\"},
	"C": {"ch:a", "ch:b", "ch:c"},
	"P": {"ch:a*", "ch:b*"},
	"D": {"0", "0", "1", "10"},
	"N": {"ann", "ben", "cy"},

	"SHEBANG": {"#!lua\n" + counts},
	"OOM":     {"OOM command not allowed when used memory > 'maxmemory'."},
}

var logins = [][]string{
	{"default", "secret"}, {"alice", "alice-pw"}, {"alice", "alice-pw"}, {"bob", "bob-pw"},
}

// Alice may do anything. Bob may not even select a database.
const (
	makeAlice = "ACL SETUSER alice reset on >alice-pw ~* &* +@all"
	makeBob   = "ACL SETUSER bob reset on >bob-pw ~k:* &ch:a +@read +@write +@pubsub +@transaction +ping +acl|whoami"
)

// blanks get no reply.
var blanks = []string{"\r\n", "\n", "  \t\r\n", "*0\r\n", "*-1\r\n"}

// malformed input makes Redis hang up, at least in some versions.
var malformed = []string{
	"*x\r\n", "*1\r\n+PING\r\n", "*1\r\n$-1\r\n", "*1\r\n$x\r\n", "*2\r\n$4\r\nECHO\r\n$01\r\n", "*3000000000\r\n",
	"*1\r\n$600000000\r\n", "*1\r\n\r\n", "*1\r\n\xff\r\n", "SET k \"open\r\n", "ECHO 'a'b\r\n", "*1\r\n$4\r\nPINGxx", "*1\rx$4\r\nPING\r\n",
	"*11\r\n$3\r\nDEL\r\n$99\r\n", "*2\r\n$4\r\nECHO\r\n$20000\r\nshort",
}

// intrusions make Redis hang up without even the replies that it owes.
var intrusions = []string{"POST / HTTP/1.1\r\n", "Host: example\r\n"}
