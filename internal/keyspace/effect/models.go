package effect

import "example.com/ebb/shadow"

// A model tells how to read one command's reply. The zero model suits any
// command: it is a use of its keys, and casts doubt on those that the server
// says it may write.
type model struct {
	// apply fills in the effects. It runs only for a complete request with at
	// least one key and minArgs words, and a reply that is not an error.
	apply   func(*Reader)
	minArgs int
	traits  trait
}

type trait uint8

const (
	// reads marks a write that also returns, or builds on, the old value.
	reads trait = 1 << iota
	// peeks marks a command that is not a use of its keys.
	peeks
	// touches marks a command that is a use even under CLIENT NO-TOUCH.
	touches
	// script marks a command that may have written although it failed.
	script
	// ignored marks a command that names keys without looking at them.
	ignored
	// consumes marks a command that takes work from its keys.
	consumes
)

var (
	getModel     = model{apply: get}
	setModel     = model{apply: set, minArgs: 3}
	defaultModel model
)

func modelOf(command string) *model {
	switch command {
	case "get":
		return &getModel
	case "set":
		return &setModel
	}
	if m := models[command]; m != nil {
		return m
	}
	return &defaultModel
}

var models = map[string]*model{
	// Strings.
	"mget":        {apply: mget},
	"strlen":      {apply: strlen},
	"getrange":    {apply: getRange},
	"setex":       {apply: setExpiring(inSeconds), minArgs: 4},
	"psetex":      {apply: setExpiring(inMilliseconds), minArgs: 4},
	"setnx":       {apply: setIfAbsent, minArgs: 3},
	"getset":      {apply: getSet, minArgs: 3, traits: reads},
	"getdel":      {apply: getDel, traits: reads},
	"getex":       {apply: getEx, traits: reads},
	"mset":        {apply: mset},
	"msetnx":      {apply: msetIfAbsent},
	"append":      {apply: extend},
	"setrange":    {apply: setRange},
	"incr":        {apply: increment, traits: reads},
	"decr":        {apply: increment, traits: reads},
	"incrby":      {apply: increment, traits: reads},
	"decrby":      {apply: increment, traits: reads},
	"incrbyfloat": {apply: extend, traits: reads},
	"setbit":      {apply: setBit, minArgs: 4, traits: reads},
	"pfadd":       {apply: changes(shadow.TypeString)},
	"bitfield":    {traits: reads},
	"bitop":       {apply: stores(shadow.TypeString)},

	// Any key.
	"del":             {apply: remove},
	"unlink":          {apply: remove},
	"exists":          {apply: exists, traits: peeks},
	"touch":           {apply: exists, traits: touches},
	"type":            {traits: peeks},
	"dump":            {apply: absentIfNull},
	"object|encoding": {apply: absentIfNull, traits: peeks},
	"object|freq":     {apply: absentIfNull, traits: peeks},
	"object|idletime": {apply: absentIfNull, traits: peeks},
	"object|refcount": {apply: absentIfNull, traits: peeks},
	"memory|usage":    {apply: absentIfNull, traits: peeks},
	"watch":           {traits: ignored},
	"rename":          {apply: rename},
	"renamenx":        {apply: renameIfAbsent},
	"copy":            {apply: copyKey},
	"move":            {apply: move, minArgs: 3},
	"restore":         {apply: restore, minArgs: 4},
	"restore-asking":  {apply: restore, minArgs: 4},

	// TTLs.
	"expire":      {apply: expire(inSeconds), minArgs: 3},
	"pexpire":     {apply: expire(inMilliseconds), minArgs: 3},
	"expireat":    {apply: expire(atSecond), minArgs: 3},
	"pexpireat":   {apply: expire(atMillisecond), minArgs: 3},
	"persist":     {apply: persist},
	"ttl":         {apply: timeToLive(inSeconds), traits: peeks},
	"pttl":        {apply: timeToLive(inMilliseconds), traits: peeks},
	"expiretime":  {apply: timeToLive(atSecond), traits: peeks},
	"pexpiretime": {apply: timeToLive(atMillisecond), traits: peeks},

	// Lists.
	"lpush":      {apply: push, minArgs: 3},
	"rpush":      {apply: push, minArgs: 3},
	"lpushx":     {apply: pushIfPresent},
	"rpushx":     {apply: pushIfPresent},
	"linsert":    {apply: pushIfPresent},
	"lset":       {apply: changes(shadow.TypeList)},
	"lpop":       {apply: pops(shadow.TypeList), traits: reads | consumes},
	"rpop":       {apply: pops(shadow.TypeList), traits: reads | consumes},
	"lrem":       {apply: removes(shadow.TypeList)},
	"ltrim":      {apply: trim},
	"blpop":      {apply: popAny, traits: reads | consumes},
	"brpop":      {apply: popAny, traits: reads | consumes},
	"lmpop":      {apply: popAny, traits: reads | consumes},
	"blmpop":     {apply: popAny, traits: reads | consumes},
	"lmove":      {apply: transfers(shadow.TypeList), traits: reads | consumes},
	"blmove":     {apply: transfers(shadow.TypeList), traits: reads | consumes},
	"rpoplpush":  {apply: transfers(shadow.TypeList), traits: reads | consumes},
	"brpoplpush": {apply: transfers(shadow.TypeList), traits: reads | consumes},
	"llen":       {apply: readsAll(shadow.TypeList)},
	"lrange":     {apply: readsPart(shadow.TypeList)},
	"lindex":     {apply: readsPart(shadow.TypeList)},

	// Hashes.
	"hset":         {apply: adds(shadow.TypeHash, 2), minArgs: 4},
	"hsetnx":       {apply: adds(shadow.TypeHash, 2), minArgs: 4},
	"hmset":        {apply: appends(shadow.TypeHash)},
	"hincrby":      {apply: changes(shadow.TypeHash), traits: reads},
	"hincrbyfloat": {apply: changes(shadow.TypeHash), traits: reads},
	"hdel":         {apply: removes(shadow.TypeHash)},
	"hgetall":      {apply: readsAll(shadow.TypeHash)},
	"hkeys":        {apply: readsAll(shadow.TypeHash)},
	"hvals":        {apply: readsAll(shadow.TypeHash)},
	"hlen":         {apply: readsAll(shadow.TypeHash)},
	"hget":         {apply: readsPart(shadow.TypeHash)},
	"hexists":      {apply: readsPart(shadow.TypeHash)},
	"hgetex":       {apply: getFields, traits: reads},
	"hgetdel":      {apply: takeFields, traits: reads},

	// Sets.
	"sadd":        {apply: adds(shadow.TypeSet, 1), minArgs: 3},
	"srem":        {apply: removes(shadow.TypeSet)},
	"spop":        {apply: pops(shadow.TypeSet), traits: reads | consumes},
	"smove":       {apply: transfers(shadow.TypeSet)},
	"sinterstore": {apply: stores(shadow.TypeSet)},
	"sunionstore": {apply: stores(shadow.TypeSet)},
	"sdiffstore":  {apply: stores(shadow.TypeSet)},
	"smembers":    {apply: readsAll(shadow.TypeSet)},
	"scard":       {apply: readsAll(shadow.TypeSet)},
	"sismember":   {apply: readsPart(shadow.TypeSet)},
	"srandmember": {apply: readsPart(shadow.TypeSet)},

	// Sorted sets.
	"zadd":             {apply: addScored, minArgs: 4},
	"zincrby":          {apply: changes(shadow.TypeZSet), traits: reads},
	"zrem":             {apply: removes(shadow.TypeZSet)},
	"zremrangebyscore": {apply: removes(shadow.TypeZSet)},
	"zremrangebyrank":  {apply: removes(shadow.TypeZSet)},
	"zremrangebylex":   {apply: removes(shadow.TypeZSet)},
	"zpopmin":          {apply: popAny, traits: reads | consumes},
	"zpopmax":          {apply: popAny, traits: reads | consumes},
	"bzpopmin":         {apply: popAny, traits: reads | consumes},
	"bzpopmax":         {apply: popAny, traits: reads | consumes},
	"zmpop":            {apply: popAny, traits: reads | consumes},
	"bzmpop":           {apply: popAny, traits: reads | consumes},
	"zinterstore":      {apply: stores(shadow.TypeZSet)},
	"zunionstore":      {apply: stores(shadow.TypeZSet)},
	"zdiffstore":       {apply: stores(shadow.TypeZSet)},
	"zrangestore":      {apply: stores(shadow.TypeZSet)},
	"zcard":            {apply: readsAll(shadow.TypeZSet)},
	"zscore":           {apply: readsPart(shadow.TypeZSet)},
	"zcount":           {apply: readsPart(shadow.TypeZSet)},
	"zrange":           {apply: readsPart(shadow.TypeZSet)},
	"zrevrange":        {apply: readsPart(shadow.TypeZSet)},
	"zrangebyscore":    {apply: readsPart(shadow.TypeZSet)},
	"zrevrangebyscore": {apply: readsPart(shadow.TypeZSet)},

	// Streams, which outlive their last entry.
	"xadd":       {apply: appends(shadow.TypeStream)},
	"xdel":       {apply: resizeStreams},
	"xtrim":      {apply: resizeStreams},
	"xack":       {apply: resizeStreams},
	"xreadgroup": {apply: resizeStreams, traits: reads | consumes},
	"xlen":       {apply: readsPart(shadow.TypeStream)},
	"xrange":     {apply: readsPart(shadow.TypeStream)},
	"xrevrange":  {apply: readsPart(shadow.TypeStream)},

	// Scripts.
	"eval":    {traits: reads | script},
	"evalsha": {traits: reads | script},
	"fcall":   {traits: reads | script},
}
