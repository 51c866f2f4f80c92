package main

import (
	"crypto/sha1"
	"fmt"
	"strconv"
	"strings"

	"example.com/ebb/internal/wire"
)

// The sweep's loads of strings, transactions and scripts.

// keysInUse is how many keys the loads of pipelines and MGETs go through.
const keysInUse = 100_000

var usualValue = strings.Repeat("v", 64)

func keyOf(n int) string { return "key:" + strconv.Itoa(n) }

// setKeys returns a task that gives the first keys one value.
func setKeys(keys int, value string) task {
	return func(c *conn, _ int) error {
		for n := range keys {
			c.queue("SET", keyOf(n), value)
		}
		return c.call(strings.Repeat(okReply, keys)+"+PONG\r\n", "PING")
	}
}

// setAndGet has each client write its own key and read it back, in turn.
func setAndGet(name string, clients, commands int) *crowd {
	reply := bulk(usualValue)
	return repeating(name, clients, commands, func(c *conn, client, n int) error {
		if n%2 == 0 {
			return c.call(okReply, "SET", keyOf(client), usualValue)
		}
		return c.call(reply, "GET", keyOf(client))
	})
}

func watching(s *settings, clients int) *crowd {
	l := repeating(fmt.Sprintf("WATCH: %d clients", clients), clients, s.scaled(7000), func(c *conn, client, n int) error {
		key := keyOf(client)
		if err := c.call(okReply, "WATCH", key); err != nil {
			return err
		}
		if err := c.call(bulk(strconv.Itoa(n)), "GET", key); err != nil {
			return err
		}
		c.queue("MULTI")
		c.queue("SET", key, strconv.Itoa(n+1))
		return c.call("+OK\r\n+QUEUED\r\n*1\r\n+OK\r\n", "EXEC")
	})
	l.setUp = setKeys(clients, "0")
	return l
}

// largeValueClients is how many clients read or write large values, each under its own key.
const largeValueClients = 10

func largeSets(s *settings, kibibytes int) *crowd {
	value := strings.Repeat("v", kibibytes<<10)
	requests := make([][]byte, largeValueClients)
	for client := range requests {
		requests[client] = wire.AppendCommand(nil, "SET", keyOf(client), value)
	}
	name := fmt.Sprintf("large values: SET of %d KiB", kibibytes)
	l := repeating(name, largeValueClients, s.scaled(300_000)/kibibytes, func(c *conn, client, _ int) error {
		return c.send(requests[client], okReply)
	})
	l.check = func(c *conn, client int) error { return c.call(bulk(value), "GET", keyOf(client)) }
	return l
}

func largeGets(s *settings, kibibytes int) *crowd {
	value := strings.Repeat("v", kibibytes<<10)
	reply := bulk(value)
	name := fmt.Sprintf("large values: GET of %d KiB", kibibytes)
	l := repeating(name, largeValueClients, s.scaled(300_000)/kibibytes, func(c *conn, client, _ int) error {
		return c.call(reply, "GET", keyOf(client))
	})
	l.contents = setKeys(largeValueClients, value)
	return l
}

// inBatches has ten clients go through the keys, with one write for each batch of them.
func inBatches(name string, batch, keys int, encode func(keys []string) []byte, reply string) *crowd {
	const clients = 10
	requests := make([][]byte, keysInUse/batch)
	for i := range requests {
		names := make([]string, batch)
		for n := range names {
			names[n] = keyOf(i*batch + n)
		}
		requests[i] = encode(names)
	}
	l := repeating(name, clients, keys/batch, func(c *conn, client, n int) error {
		return c.send(requests[(client+n*clients)%len(requests)], reply)
	})
	l.units *= batch
	return l
}

// tinyPipelines has a SET of one byte and a GET in turn.
func tinyPipelines(s *settings, depth int) *crowd {
	encode := func(keys []string) (out []byte) {
		for n, key := range keys {
			if n%2 == 0 {
				out = wire.AppendCommand(out, "SET", key, "1")
			} else {
				out = wire.AppendCommand(out, "GET", key)
			}
		}
		return out
	}
	name := fmt.Sprintf("tiny values: pipelines of %d", depth)
	l := inBatches(name, depth, s.scaled(200_000), encode, strings.Repeat(okReply+bulk("1"), depth/2))
	l.contents = setKeys(keysInUse, "1")
	return l
}

func longMGets(s *settings, keys int) *crowd {
	encode := func(keys []string) []byte { return wire.AppendCommand(nil, append([]string{"MGET"}, keys...)...) }
	reply := fmt.Sprintf("*%d\r\n%s", keys, strings.Repeat(bulk(usualValue), keys))
	l := inBatches(fmt.Sprintf("MGET: %d keys", keys), keys, s.scaled(500_000), encode, reply)
	l.contents = setKeys(keysInUse, usualValue)
	return l
}

// bulkLoad is one client that writes new keys with its replies off, and then counts them.
// The commands are queued beforehand, so that encoding them is not timed.
func bulkLoad(s *settings, keys int) *crowd {
	name := fmt.Sprintf("CLIENT REPLY OFF: %d keys", keys)
	keys = s.scaled(keys)
	l := repeating(name, 1, 1, func(c *conn, _, _ int) error { return c.call(fmt.Sprintf("+OK\r\n:%d\r\n", keys), "DBSIZE") })
	l.join = func(c *conn, client int) error {
		err := ping(c, client)
		c.queue("CLIENT", "REPLY", "OFF")
		for n := range keys {
			c.queue("SET", keyOf(n), usualValue)
		}
		c.queue("CLIENT", "REPLY", "ON")
		return err
	}
	l.units = keys
	return l
}

// phpRequests sends what phpredis 5.3.7 does for a page that calls pconnect, auth, select,
// get and set. Its pconnect checks a pooled connection with ECHO.
func phpRequests(s *settings, workers int) *crowd {
	const challenge = "phpredis:6b38d2f83c449:b100ba95"
	echoed, value := bulk(challenge), bulk(usualValue)
	name := fmt.Sprintf("PHP's persistent connections: %d workers", workers)
	l := repeating(name, workers, s.scaled(3000), func(c *conn, client, _ int) error {
		key := keyOf(client)
		calls := [][]string{
			{echoed, "ECHO", challenge},
			{okReply, "AUTH", "app", benchPassword},
			{okReply, "SELECT", "1"},
			{value, "GET", key},
			{okReply, "SET", key, usualValue},
		}
		return times(len(calls), func(n int) error { return c.call(calls[n][0], calls[n][1:]...) })
	})
	l.join = func(c *conn, client int) error {
		c.queue("AUTH", "app", benchPassword)
		c.queue("SELECT", "1")
		return c.call(strings.Repeat(okReply, 3), "SET", keyOf(client), usualValue)
	}
	return l
}

func digestOf(script string) string { return fmt.Sprintf("%x", sha1.Sum([]byte(script))) }

// keylessScripts count in a key that they take from their arguments.
func keylessScripts(s *settings, clients int) *crowd {
	const script = "return redis.call('INCR', ARGV[1])"
	digest := digestOf(script)
	name := fmt.Sprintf("Lua that declares no keys: %d clients", clients)
	l := repeating(name, clients, s.scaled(20_000), func(c *conn, client, n int) error {
		return c.call(":"+strconv.Itoa(n+1)+"\r\n", "EVALSHA", digest, "0", keyOf(client))
	})
	l.setUp = func(c *conn, _ int) error { return c.call(bulk(digest), "SCRIPT", "LOAD", script) }
	return l
}
