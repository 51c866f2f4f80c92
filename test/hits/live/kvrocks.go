package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/redisproc"
	"example.com/ebb/internal/redisproc/child"
)

const (
	// blockCacheShare of Kvrocks's memory is for its block cache, and writeBufferShare for each write buffer.
	blockCacheShare, writeBufferShare = 0.5, 0.08
	// uncachePeriod is how often its files are taken out of the page cache.
	uncachePeriod = 100 * time.Millisecond
)

// Kvrocks is a private server of that name, which keeps all its keys on disk.
type Kvrocks struct {
	dir     string
	process *child.Process
	client  *redis.Client
}

// StartKvrocks starts the one on PATH, with buffers that suit a total of resident memory.
func StartKvrocks(ctx context.Context, total int64) (*Kvrocks, error) {
	port, err := redisproc.FreePort()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "ebb-hits")
	if err != nil {
		return nil, err
	}
	mebibytes := func(share float64) string { return strconv.Itoa(max(int(share*float64(total>>20)), 1)) }
	cmd := exec.Command("kvrocks", "--bind", "127.0.0.1", "--port", strconv.Itoa(port), "--dir", dir,
		"--workers", strconv.Itoa(runtime.NumCPU()),
		"--rocksdb.block_cache_size", mebibytes(blockCacheShare),
		"--rocksdb.write_buffer_size", mebibytes(writeBufferShare),
		// These suit a cache of values that do not compress, which is read one key at a time.
		"--rocksdb.compression", "no", "--rocksdb.block_size", "4096", "--rocksdb.write_options.disable_wal", "yes")
	var log child.Output
	cmd.Stdout, cmd.Stderr = &log, &log
	process, err := child.Start(cmd)
	if err != nil {
		_ = os.RemoveAll(dir)
		return nil, err
	}
	k := &Kvrocks{dir: dir, process: process, client: connect(fmt.Sprintf("127.0.0.1:%d", port))}
	if err := k.await(ctx, func() bool { return k.client.Ping(ctx).Err() == nil }); err != nil {
		k.Close()
		return nil, fmt.Errorf("start Kvrocks: %w\n%s", err, log.String())
	}
	return k, nil
}

func (k *Kvrocks) await(ctx context.Context, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, 5*waitTimeout)
	defer cancel()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-k.process.Done():
			return errors.New("it exited")
		case <-time.After(time.Second):
		}
		if done() {
			return nil
		}
	}
}

// Close ends the server, and removes its files.
func (k *Kvrocks) Close() {
	_ = k.client.Close()
	k.process.Kill()
	_ = os.RemoveAll(k.dir)
}

func (k *Kvrocks) addr() string { return k.client.Options().Addr }

// Fill brings it to where a Load would in the end, since it evicts nothing: it has every
// key, its files are compacted, and its block cache is warm.
func (k *Kvrocks) Fill(ctx context.Context, load *Load) error {
	r, err := newReader(ctx, k.addr(), load, 1)
	if err != nil {
		return err
	}
	defer r.close()
	if err := r.setAll(load.shuffled()); err != nil {
		return err
	}
	if err := k.client.Do(ctx, "compact").Err(); err != nil {
		return fmt.Errorf("compact: %w", err)
	}
	err = k.await(ctx, func() bool { return strings.Contains(k.client.Info(ctx, "rocksdb").Val(), "is_compacting:no") })
	for err == nil && r.Reads < int64(load.Keys()/2) {
		err = r.play(loadDepth)
	}
	return err
}

// TimeCached plays a Round with all the files in the page cache, which Kvrocks cannot bypass.
func (k *Kvrocks) TimeCached(ctx context.Context, load *Load, round Round) (RoundResult, error) {
	err := eachFile(k.dir, func(file *os.File) error {
		_, err := io.Copy(io.Discard, file)
		return err
	})
	if err != nil {
		return RoundResult{}, err
	}
	result, err := round.run(ctx, k.addr(), load)
	if err == nil {
		result.Footprint, err = k.footprint(ctx)
	}
	return result, err
}

// TimeUncached plays a Round while it keeps taking the files out of the page cache, as a
// lack of memory would. The page cache that it reports is about the most that they reach.
func (k *Kvrocks) TimeUncached(ctx context.Context, load *Load, round Round) (RoundResult, error) {
	if err := eachFile(k.dir, uncache); err != nil {
		return RoundResult{}, err
	}
	uncaching, stop := context.WithTimeout(ctx, round.Length-uncachePeriod/2)
	defer stop()
	ended := make(chan error, 1)
	go func() { ended <- k.keepUncached(uncaching) }()
	result, err := round.run(ctx, k.addr(), load)
	if err = errors.Join(err, <-ended); err == nil {
		result.Footprint, err = k.footprint(ctx)
	}
	return result, err
}

func (k *Kvrocks) keepUncached(ctx context.Context) error {
	ticker := time.NewTicker(uncachePeriod)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		if err := eachFile(k.dir, uncache); err != nil {
			return err
		}
	}
}

func (k *Kvrocks) footprint(ctx context.Context) (Footprint, error) {
	resident, err := residentOf(ctx, k.process.PID())
	cached, cacheErr := cachedBytes(k.dir)
	return Footprint{Server: resident, PageCache: cached}, errors.Join(err, cacheErr)
}
