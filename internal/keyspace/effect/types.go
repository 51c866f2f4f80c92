package effect

import (
	"strings"

	"example.com/ebb/proxy"
	"example.com/ebb/shadow"
)

// TypeWritten is the type of the keys that a command makes or grows, known before it
// runs. It is TypeUnknown where it may be any, as for COPY, RESTORE and scripts.
func TypeWritten(command string, described proxy.Description) shadow.Type {
	if described.Type != "" {
		return shadow.ParseType(described.Type)
	}
	return typesWritten[command]
}

// typesWritten is for a server that denies COMMAND, and for SORT, which reads several types.
var typesWritten = func() map[string]shadow.Type {
	types := map[string]shadow.Type{}
	for t, commands := range map[shadow.Type]string{
		shadow.TypeString: "set setex psetex setnx getset mset msetnx msetex append setrange incr decr incrby decrby " +
			"incrbyfloat setbit bitfield bitop pfadd pfmerge",
		shadow.TypeList: "lpush rpush lpushx rpushx linsert lset lmove blmove rpoplpush brpoplpush sort " +
			"lpop rpop blpop brpop lmpop blmpop",
		shadow.TypeSet: "sadd sinterstore sunionstore sdiffstore spop",
		shadow.TypeZSet: "zadd zincrby zinterstore zunionstore zdiffstore zrangestore geoadd geosearchstore georadius " +
			"georadiusbymember zpopmin zpopmax bzpopmin bzpopmax zmpop bzmpop",
		shadow.TypeHash:   "hset hsetnx hsetex hmset hincrby hincrbyfloat hexpire hpexpire hexpireat hpexpireat",
		shadow.TypeStream: "xadd xsetid xgroup|create xgroup|createconsumer xreadgroup",
	} {
		for command := range strings.FieldsSeq(commands) {
			types[command] = t
		}
	}
	return types
}()
