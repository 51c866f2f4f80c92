package effect

// A model tells how to read one command's reply. The zero model suits any
// command: it is a use of its keys, and casts doubt on those it may write.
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
	"setbit":      {apply: changes(TypeString), traits: reads},
	"pfadd":       {apply: changes(TypeString)},
	"bitfield":    {traits: reads},
	"bitop":       {apply: stores(TypeString)},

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
	"lset":       {apply: changes(TypeList)},
	"lpop":       {apply: pops(TypeList), traits: reads},
	"rpop":       {apply: pops(TypeList), traits: reads},
	"lrem":       {apply: removes(TypeList)},
	"ltrim":      {apply: trim},
	"blpop":      {apply: popAny, traits: reads},
	"brpop":      {apply: popAny, traits: reads},
	"lmpop":      {apply: popAny, traits: reads},
	"blmpop":     {apply: popAny, traits: reads},
	"lmove":      {apply: transfers(TypeList), traits: reads},
	"blmove":     {apply: transfers(TypeList), traits: reads},
	"rpoplpush":  {apply: transfers(TypeList), traits: reads},
	"brpoplpush": {apply: transfers(TypeList), traits: reads},
	"llen":       {apply: readsAll(TypeList)},
	"lrange":     {apply: readsPart(TypeList)},
	"lindex":     {apply: readsPart(TypeList)},

	// Hashes.
	"hset":         {apply: adds(TypeHash, 2), minArgs: 4},
	"hsetnx":       {apply: adds(TypeHash, 2), minArgs: 4},
	"hmset":        {apply: appends(TypeHash)},
	"hincrby":      {apply: changes(TypeHash), traits: reads},
	"hincrbyfloat": {apply: changes(TypeHash), traits: reads},
	"hdel":         {apply: removes(TypeHash)},
	"hgetall":      {apply: readsAll(TypeHash)},
	"hkeys":        {apply: readsAll(TypeHash)},
	"hvals":        {apply: readsAll(TypeHash)},
	"hlen":         {apply: readsAll(TypeHash)},
	"hget":         {apply: readsPart(TypeHash)},
	"hexists":      {apply: readsPart(TypeHash)},
	"hgetex":       {traits: reads},
	"hgetdel":      {traits: reads},

	// Sets.
	"sadd":        {apply: adds(TypeSet, 1), minArgs: 3},
	"srem":        {apply: removes(TypeSet)},
	"spop":        {apply: pops(TypeSet), traits: reads},
	"smove":       {apply: transfers(TypeSet)},
	"sinterstore": {apply: stores(TypeSet)},
	"sunionstore": {apply: stores(TypeSet)},
	"sdiffstore":  {apply: stores(TypeSet)},
	"smembers":    {apply: readsAll(TypeSet)},
	"scard":       {apply: readsAll(TypeSet)},
	"sismember":   {apply: readsPart(TypeSet)},
	"srandmember": {apply: readsPart(TypeSet)},

	// Sorted sets.
	"zadd":             {apply: addScored, minArgs: 4},
	"zincrby":          {apply: changes(TypeSortedSet), traits: reads},
	"zrem":             {apply: removes(TypeSortedSet)},
	"zremrangebyscore": {apply: removes(TypeSortedSet)},
	"zremrangebyrank":  {apply: removes(TypeSortedSet)},
	"zremrangebylex":   {apply: removes(TypeSortedSet)},
	"zpopmin":          {apply: popAny, traits: reads},
	"zpopmax":          {apply: popAny, traits: reads},
	"bzpopmin":         {apply: popAny, traits: reads},
	"bzpopmax":         {apply: popAny, traits: reads},
	"zmpop":            {apply: popAny, traits: reads},
	"bzmpop":           {apply: popAny, traits: reads},
	"zinterstore":      {apply: stores(TypeSortedSet)},
	"zunionstore":      {apply: stores(TypeSortedSet)},
	"zdiffstore":       {apply: stores(TypeSortedSet)},
	"zrangestore":      {apply: stores(TypeSortedSet)},
	"zcard":            {apply: readsAll(TypeSortedSet)},
	"zscore":           {apply: readsPart(TypeSortedSet)},
	"zcount":           {apply: readsPart(TypeSortedSet)},
	"zrange":           {apply: readsPart(TypeSortedSet)},
	"zrevrange":        {apply: readsPart(TypeSortedSet)},
	"zrangebyscore":    {apply: readsPart(TypeSortedSet)},
	"zrevrangebyscore": {apply: readsPart(TypeSortedSet)},

	// Streams, which outlive their last entry.
	"xadd":       {apply: appends(TypeStream)},
	"xdel":       {apply: resizeStreams},
	"xtrim":      {apply: resizeStreams},
	"xack":       {apply: resizeStreams},
	"xreadgroup": {apply: resizeStreams, traits: reads},
	"xlen":       {apply: readsPart(TypeStream)},
	"xrange":     {apply: readsPart(TypeStream)},
	"xrevrange":  {apply: readsPart(TypeStream)},

	// Scripts.
	"eval":    {traits: reads | script},
	"evalsha": {traits: reads | script},
	"fcall":   {traits: reads | script},
}
