//go:build slow

package load

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

// transferTimeout bounds one large transfer.
const transferTimeout = 5 * time.Minute

// withinMemory runs load, and fails if ebb's resident memory grows by more than
// limit meanwhile, or if another client, which dial connects, notices anything.
func withinMemory(t *testing.T, ebb *harness.Ebb, dial func() net.Conn, limit int64, load func()) {
	t.Helper()
	resident := func() int64 {
		output, err := exec.Command("ps", "-o", "rss=", "-p", strconv.Itoa(ebb.PID())).Output()
		kibibytes, _ := strconv.ParseInt(strings.TrimSpace(string(output)), 10, 64)
		if err != nil || kibibytes == 0 {
			t.Errorf("ps printed %q: %v", output, err)
		}
		return kibibytes * units.KiB
	}
	bystander := dial()
	defer bystander.Close()
	replies := bufio.NewReader(bystander)
	before, peak, done := resident(), int64(0), make(chan struct{})
	var watching sync.WaitGroup
	watching.Go(func() {
		for n, last := 1, false; !last; n++ {
			select {
			case <-done:
				last = true
			case <-time.After(50 * time.Millisecond):
			}
			peak = max(peak, resident())
			_ = bystander.SetDeadline(time.Now().Add(testredis.Timeout))
			_, _ = io.WriteString(bystander, testconn.Commands("INCR bystander"))
			if reply, err := replies.ReadString('\n'); reply != fmt.Sprintf(":%d\r\n", n) {
				t.Errorf("a bystander's INCR number %d got %q: %v", n, reply, err)
				return
			}
		}
	})
	func() {
		defer watching.Wait()
		defer close(done)
		load()
	}()
	t.Logf("resident memory grew by %s", units.Bytes(peak-before))
	if peak-before > limit {
		t.Errorf("that is more than %s", units.Bytes(limit))
	}
}

func plainDialer(t *testing.T, ebb *harness.Ebb) func() net.Conn {
	return func() net.Conn { return testconn.Dial(t, ebb.Addr).Conn }
}

func TestAHugeValuePassesBothWaysInBoundedMemory(t *testing.T) {
	t.Run("plain", func(t *testing.T) {
		ebb := harness.Serve(t, testredis.Start(t))
		passHugeValue(t, ebb, plainDialer(t, ebb))
	})
	t.Run("TLS", func(t *testing.T) {
		ca := testredis.NewCA(t)
		server, cert := testredis.StartWith(t, testredis.Options{CA: ca, Args: []string{"--tls-auth-clients", "no"}}), ca.Issue("ebb")
		ebb := harness.Start(t, harness.Options{Args: []string{
			"--backend", "rediss://" + server.Addr(), "--backend-tls-ca-cert-file", ca.File,
			"--tls-cert-file", cert.CertFile, "--tls-key-file", cert.KeyFile, "--tls-auth-clients", "no",
		}})
		ebb.AwaitReady()
		passHugeValue(t, ebb, func() net.Conn { return tls.Client(plainDialer(t, ebb)(), ca.ClientConfig(nil)) })
	})
}

func passHugeValue(t *testing.T, ebb *harness.Ebb, dial func() net.Conn) {
	t.Helper()
	const size = 400_000_000
	withinMemory(t, ebb, dial, 128*units.MiB, func() {
		sent, received := crc32.NewIEEE(), crc32.NewIEEE()
		writer := testconn.Wrap(t, dial())
		writer.SendRaw(fmt.Sprintf("*3\r\n$3\r\nSET\r\n$4\r\nhuge\r\n$%d\r\n", size))
		_ = writer.SetDeadline(time.Now().Add(transferTimeout))
		if _, err := io.CopyN(io.MultiWriter(writer, sent), rand.NewChaCha8([32]byte{}), size); err != nil {
			t.Fatal(err)
		}
		writer.SendRaw("\r\n")
		writer.Expect("+OK")

		// The reader starts out on the bystander's backend connection.
		reader := testconn.Wrap(t, dial())
		reader.Send("GET huge", "PING")
		_ = reader.SetDeadline(time.Now().Add(transferTimeout))
		head := make([]byte, len(fmt.Sprintf("$%d\r\n", size)))
		_, _ = io.ReadFull(reader, head)
		if _, err := io.CopyN(received, reader, size); err != nil || received.Sum32() != sent.Sum32() {
			t.Fatalf("the value came back changed after %q: %v", head, err)
		}
		_, _ = io.CopyN(io.Discard, reader, int64(len("\r\n")))
		reader.Expect("+PONG")
	})
}

func TestDeclaredLengthsAllocateNothing(t *testing.T) {
	const clients = 100
	ebb := harness.Serve(t, testredis.Start(t))
	withinMemory(t, ebb, plainDialer(t, ebb), 16*units.MiB, func() {
		for range clients {
			for _, start := range []string{"*2000000000\r\n$3\r\nDEL\r\n", "*2\r\n$3\r\nGET\r\n$500000\r\nk", "*2\r\n$3\r\nGET\r\n$500000000\r\nk"} {
				c := testconn.Dial(t, ebb.Addr)
				c.SendRaw(testconn.Commands("PING") + start)
				c.Expect("+PONG")
			}
		}
	})
}

func TestASubscriberThatStopsReadingCostsLittle(t *testing.T) {
	const messages, size = 10_000, 10_000
	// Redis would soon close the subscriber, and so spare ebb the test.
	ebb := harness.Serve(t, testredis.Start(t, "--client-output-buffer-limit", "pubsub 0 0 0"))
	withinMemory(t, ebb, plainDialer(t, ebb), 32*units.MiB, func() {
		stuck := testconn.Dial(t, ebb.Addr)
		stuck.Want("SUBSCRIBE news", "*3")
		message := strings.Repeat("x", size)
		if replies := flood.Pipe(t, ebb.Addr, 0, messages, func(int) []string { return []string{"PUBLISH", "news", message} }); replies.Errors > 0 {
			t.Fatal(replies.FirstError)
		}
		for range messages {
			stuck.Expect(testconn.Commands("message news " + message))
		}
	})
}

func TestAMillionArguments(t *testing.T) {
	const keys = 1_000_000
	ebb := harness.Serve(t, testredis.Start(t))
	withinMemory(t, ebb, plainDialer(t, ebb), 256*units.MiB, func() {
		var pairs, names strings.Builder
		for i := range keys {
			fmt.Fprint(&names, " ", i)
			if i < keys/2 {
				fmt.Fprint(&pairs, " ", i, " v")
			}
		}
		c := testconn.Dial(t, ebb.Addr)
		c.Want("MSET"+pairs.String(), "+OK")
		c.Want("MGET"+names.String(), fmt.Sprintf("*%d\r\n", keys)+strings.Repeat("$1\r\nv\r\n", keys/2)+strings.Repeat("$-1\r\n", keys/2))
		ebb.AwaitStatus("every key is tracked", func(s harness.Status) bool { return s.TrackedKeys >= keys/2 })
		c.Want("DEL"+names.String(), fmt.Sprintf(":%d\r\n", keys/2))
		ebb.AwaitStatus("only the bystander's key is", func(s harness.Status) bool { return s.TrackedKeys == 1 })
	})
}

func TestHalfAMillionCommandsMayBeWrittenBeforeAnyIsRead(t *testing.T) {
	const commands = 500_000
	server := testredis.Start(t)
	for _, sharing := range []string{"yes", "no"} {
		server.Do("FLUSHALL")
		server.Do("SET", "filler", strings.Repeat("x", 100))
		ebb := harness.Serve(t, server, "--share-connections", sharing)
		withinMemory(t, ebb, plainDialer(t, ebb), 256*units.MiB, func() {
			c := testconn.Dial(t, ebb.Addr)
			c.SendRaw(strings.Repeat(testconn.Commands("INCR n", "GET filler"), commands/2))
			for i := range commands / 2 {
				c.Expect(":"+strconv.Itoa(i+1)+"\r\n", "$100\r\n")
			}
		})
	}
}
