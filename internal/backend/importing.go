package backend

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

// While a tool copies another server's keys into it, Valkey runs with import-mode yes,
// and then neither evicts nor expires a key. INFO does not show that, so it takes CONFIG GET.
const importSetting = "import-mode"

// An importCheck asks for that setting, and remembers whether the server has it.
// The zero value does not ask.
type importCheck struct {
	// exists is set while the server is one that has the setting.
	exists atomic.Bool
	// deniedAt is when the server last refused to say, if it ever did.
	deniedAt atomic.Pointer[time.Time]
}

// importRetry is how long a server that has denied CONFIG GET is not asked again.
const importRetry = 30 * time.Second

// see takes each reply to INFO that names the server.
func (c *importCheck) see(info *Info) {
	c.exists.Store(info.Server == "valkey" && info.AtLeast(8, 1))
}

// ask sends or queues the question. It returns nil if there is no point in asking.
func (c *importCheck) ask(ctx context.Context, to redis.Cmdable) *redis.MapStringStringCmd {
	deniedAt := c.deniedAt.Load()
	denied := deniedAt != nil && time.Since(*deniedAt) < importRetry
	if denied || !c.exists.Load() {
		return nil
	}
	return to.ConfigGet(ctx, importSetting)
}

// answer reads the reply to ask. A server that does not say is taken not to be importing.
func (c *importCheck) answer(reply *redis.MapStringStringCmd) (importing bool) {
	if reply == nil {
		return false
	}
	if Unavailable(reply.Err()) {
		c.deniedAt.Store(new(time.Now()))
	}
	return reply.Val()[importSetting] == "yes"
}
