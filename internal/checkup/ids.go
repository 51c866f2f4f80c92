package checkup

// These are the values of Finding.ID. They are promises to users, and docs/reference.md is made
// from them. So each has a comment of the form "Severity: meaning".

// The backend cannot be asked or managed.
const (
	// Failure: ebb cannot connect to Redis.
	idUnreachable = "unreachable"
	// Failure: Redis does not answer.
	idFrozen = "frozen"
	// Failure: Redis is running a long script.
	idBusy = "busy"
	// Failure: Redis is loading its dataset.
	idLoading = "loading"
	// Failure: ebb's own login fails.
	idLogin = "login"
	// Failure: Redis is older than 7.0, so ebb is not ready and changes no key.
	idTooOld = "too-old"
	// Failure: Redis refuses what ebb needs to measure its memory.
	idRefused = "refused"
	// Failure or warning: Commands are denied to ebb, or renamed away.
	idRights = "rights"
	// Failure: Redis turns away the connections that ebb opens for clients.
	idForwarding = "forwarding"
	// Failure: An eviction failed, so ebb lets every write through.
	idCannotEvict = "cannot-evict"
	// Failure: Redis refuses the PEXPIRE that default-ttl needs.
	idCannotGiveTTL = "cannot-give-ttl"
	// Warning: Redis answers a scan with an error.
	idCannotScan = "cannot-scan"
	// Warning: Redis answers a question about a key with an error.
	idCannotProbe = "cannot-probe"
	// Warning: Redis answers a check for expired keys with an error.
	idCannotSweep = "cannot-sweep"
	// Warning: A database has keys, and ebb's user may not select it.
	idDatabaseDenied = "database-denied"
	// Warning: CONFIG GET is denied, as on managed services.
	idNoConfig = "no-config"
	// Warning: Redis's reply to COMMAND is unusable, so ebb goes by its own list.
	idCommands = "commands"
)

// The budget and Redis's memory.
const (
	// Failure: Redis would reach its own maxmemory before the budget.
	idBudgetAboveLimit = "budget-above-limit"
	// Failure: An empty Redis is already over the budget.
	idBudgetBelowIdle = "budget-below-idle"
	// Failure: The budget is a share of a maxmemory that Redis lacks, or does not report.
	idPercentOfNothing = "percent-of-nothing"
	// Warning: Less than 5% lies between the budget and Redis's limit.
	idBudgetNearLimit = "budget-near-limit"
	// Warning: Redis does not report its maxmemory.
	idLimitUnknown = "limit-unknown"
	// Warning: At its own limit, Redis would evict keys that ebb would keep.
	idBackendEvicts = "backend-evicts"
	// Warning: Redis has evicted keys by itself in the last minute.
	idBackendEvicting = "backend-evicting"
	// Warning: An OOM error of Redis's has reached a client in the last minute.
	idBackendRefuses = "backend-refuses"
	// Warning: The budget, a quota or Redis is full with nothing to evict, so writes are refused.
	idRefusing = "refusing"
	// Warning: ebb has found nothing to evict, but has not seen every key, so it lets writes through.
	idKeysUnknown = "adrift"
	// Warning: In a dry run nobody evicts, and Redis refuses writes at its own limit.
	idDryRunRefuses = "dry-run-refuses"
	// Warning: The policy evicts only keys with a TTL, and none has one.
	idNoTTLs = "no-ttls"
	// Warning: The policy evicts only keys with a TTL, and under a tenth have one.
	idFewTTLs = "few-ttls"
	// Warning: Redis loses a fifth or more of its memory to fragmentation.
	idFragmented = "fragmented"
	// Warning: Redis takes 90% of its machine's or its container's memory.
	idResidentNearLimit = "resident-near-limit"
	// Warning: The table has max-tracked-keys keys.
	idTableFull = "table-full"
	// Warning: Valkey is in import mode, so ebb holds no budget or quota.
	idImporting = "importing"
	// Warning: A replica is a tenth over the budget, and ebb removes nothing there.
	idReplicaOverBudget = "replica-over-budget"
	// Warning: A client has lately changed Redis's own eviction settings, while ebb goes by its own.
	idConfigSet = "config-set"
	// Note: Redis is a replica, so ebb removes nothing.
	idReplica = "replica"
	// Note: ebb has no budget.
	idNoBudget = "no-budget"
	// Note: Redis has no maxmemory of its own.
	idNoBackstop = "no-backstop"
	// Note: This is a dry run.
	idDryRun = "dry-run"
)

// The rules.
const (
	// Failure: The protect rules leave next to nothing to evict.
	idNothingToEvict = "nothing-to-evict"
	// Warning: The policy may evict queues, locks, sessions or tag indexes.
	idAtRisk = "at-risk"
	// Warning: A default-ttl matches such keys.
	idDefaultTTLOnState = "default-ttl-on-state"
	// Warning or note: A protect rule or a preset matches no key.
	idMatchesNothing = "matches-nothing"
	// Warning: A quota is not hard, and protected keys defeat it.
	idQuotaNotHeld = "quota-not-held"
	// Warning or note: A restart of Redis would lose the protected keys, or a crash their latest writes.
	idNoPersistence = "no-persistence"
	// Warning: Another ebb evicts from this Redis under different rules.
	idOtherRules = "other-rules"
	// Warning: Another ebb also holds quotas on this Redis.
	idOtherQuotas = "other-quotas"
	// Note: A framework will object to the policy that INFO names.
	idGuard = "guard"
	// Note: The policy may evict any key, and no rule protects one.
	idNothingProtected = "nothing-protected"
	// Note: ebb check looked at only some of the keys.
	idPartialScan = "partial-scan"
	// Note: Redis is empty, so no rule matches yet.
	idNoKeys = "no-keys"
)

// Redis's other settings.
const (
	// Warning: lazyfree-lazy-expire is off, so a large key stalls Redis as it expires.
	idForegroundExpiry = "foreground-expiry"
	// Warning: Redis runs an LFU or LRM policy, so reads around ebb go unseen.
	idNoIdleTimes = "no-idle-times"
	// Warning: Reads around ebb go unseen while Redis saves.
	idIdleTimesFrozen = "idle-times-frozen"
	// Warning: A cluster node announces its own port, so clients leave ebb.
	idNotAnnounced = "not-announced"
	// Note: Redis limits the output buffers of clients, so they share no connections.
	idReplyLimit = "reply-limit"
	// Note: The events of notify-evictions reach the subscribers of every node.
	idClusterNotify = "cluster-notify"
)

// The local cache and the stampede guard.
const (
	// Warning: The local cache is off, since Redis is a cluster node.
	idCacheOnCluster = "cache-on-cluster"
	// Warning: The local cache and the stampede guard are off, since clients share no connections.
	idShieldUnshared = "shield-unshared"
	// Warning: The local cache and the stampede guard hear of no writes around ebb.
	idNoTracking = "no-tracking"
)

// Spill.
const (
	// Failure or warning: The folder or the disk fails, so keys are evicted and not spilled.
	idSpillDisk = "spill-disk"
	// Failure or warning: Redis refuses what spill needs.
	idSpillRefused = "spill-refused"
	// Failure or warning: There is, or may be, another ebb, so nothing is spilled.
	idSpillNotAlone = "spill-not-alone"
	// Warning: Clients seem to read around ebb, and so meet stubs.
	idSpillReadersAround = "spill-readers-around"
	// Warning: spill-dir is on a file system in memory.
	idSpillInMemory = "spill-in-memory"
	// Warning: The disk has less room than spill-size.
	idSpillRoom = "spill-room"
	// Warning: The policy evicts nothing, so nothing is spilled.
	idSpillNoVictims = "spill-no-victims"
	// Warning: All keys of a spill pattern are protected.
	idSpillProtected = "spill-protected"
	// Warning: Redis has stubs, and the settings have no spill.
	idStubsWithoutSpill = "stubs-without-spill"
	// Note: Every reader of spilled keys must go through this ebb.
	idSpillReaders = "spill-readers"
)

// ebb's own settings and files.
const (
	// Warning: A setting is valid, but probably a mistake.
	idSettings = "settings"
	// Warning: The config file could not be reloaded.
	idReload = "reload"
	// Warning: A changed setting needs a restart.
	idRestart = "restart"
	// Warning: A new process did not take over.
	idUpgrade = "upgrade"
	// Warning: A certificate is out of date, or a file of credentials cannot be read again.
	idCredentials = "credentials"
	// Note: Without a token, other hosts get only health and metrics.
	idNoToken = "no-token"
)
