package main

import (
	"fmt"
	"strconv"
	"strings"
)

// The sweep's loads of pub/sub, lists and streams.

// workersPerProducer keeps a queue short, so that its workers do block.
const workersPerProducer = 5

var message = strings.Repeat("m", 100)

func confirmation(kind, channel string, count int) string {
	return fmt.Sprintf("*3\r\n%s%s:%d\r\n", bulk(kind), bulk(channel), count)
}

func subscribe(c *conn, channel string) error {
	return c.call(confirmation("subscribe", channel, 1), "SUBSCRIBE", channel)
}

// newSubscribers connect, and subscribe to a channel each.
func newSubscribers(_ *settings, clients int) *crowd {
	l := repeating(fmt.Sprintf("pub/sub: %d new subscribers", clients), clients, clients, func(*conn, int, int) error { return nil })
	l.join = func(c *conn, client int) error { return subscribe(c, "user:"+strconv.Itoa(client)) }
	l.timesJoining = true
	return l
}

// manyChannels is one client that subscribes to them in one pipeline, and unsubscribes in another.
func manyChannels(s *settings, channels int) *crowd {
	var pipelines [2]conn
	var replies [2]strings.Builder
	for i := range channels {
		channel := "room:" + strconv.Itoa(i)
		pipelines[0].queue("SUBSCRIBE", channel)
		replies[0].WriteString(confirmation("subscribe", channel, i+1))
		pipelines[1].queue("UNSUBSCRIBE", channel)
		replies[1].WriteString(confirmation("unsubscribe", channel, channels-i-1))
	}
	name := fmt.Sprintf("pub/sub: subscribing to %d channels", channels)
	l := repeating(name, 1, s.scaled(100_000)/channels, func(c *conn, _, _ int) error {
		return times(len(pipelines), func(i int) error { return c.send(pipelines[i].out, replies[i].String()) })
	})
	l.units *= len(pipelines) * channels
	return l
}

// fanOut is client 0 publishing one message at a time to all the others.
func fanOut(s *settings, subscribers int) *crowd {
	messages := max(s.scaled(50_000)/subscribers, 1)
	pushed := "*3\r\n" + bulk("message") + bulk("news") + bulk(message)
	heard := fmt.Sprintf(":%d\r\n", subscribers)
	name := fmt.Sprintf("pub/sub: fan-out to %d subscribers", subscribers)
	l := repeating(name, 1+subscribers, (1+subscribers)*messages, func(c *conn, client, _ int) error {
		if client == 0 {
			return c.call(heard, "PUBLISH", "news", message)
		}
		return c.expect(pushed)
	})
	l.units = subscribers * messages
	l.join = func(c *conn, client int) error {
		if client == 0 {
			return ping(c, client)
		}
		return subscribe(c, "news")
	}
	return l
}

// jobQueue has producers add jobs one at a time, of which each worker takes as many.
func jobQueue(name string, workers, jobs int, produce, consume task) *crowd {
	each := max(jobs/workers, 1)
	work := func(c *conn, client int) error {
		if client < workers {
			return times(each, func(int) error { return consume(c, client) })
		}
		return times(each*workersPerProducer, func(int) error { return produce(c, client) })
	}
	return &crowd{name: name, clients: workers + workers/workersPerProducer, units: each * workers, dial: dialTCP, work: work}
}

func blockingPops(s *settings, workers int) *crowd {
	produce := func(c *conn, _ int) error {
		if err := c.call(":", "LPUSH", "jobs", message); err != nil {
			return err
		}
		_, err := c.line("")
		return err
	}
	popped := "*2\r\n" + bulk("jobs") + bulk(message)
	consume := func(c *conn, _ int) error { return c.call(popped, "BRPOP", "jobs", "30") }
	l := jobQueue(fmt.Sprintf("blocking pops: %d workers", workers), workers, s.scaled(10_000), produce, consume)
	l.check = func(c *conn, _ int) error { return c.call(":0\r\n", "LLEN", "jobs") }
	return l
}

func streamGroup(s *settings, consumers int) *crowd {
	produce := func(c *conn, _ int) error {
		if err := c.call("", "XADD", "events", "*", "body", message); err != nil {
			return err
		}
		_, err := c.word()
		return err
	}
	beforeID := "*1\r\n*2\r\n" + bulk("events") + "*1\r\n*2\r\n"
	afterID := "*2\r\n" + bulk("body") + bulk(message)
	consume := func(c *conn, client int) error {
		err := c.call(beforeID, "XREADGROUP", "GROUP", "all", strconv.Itoa(client), "COUNT", "1", "BLOCK", "30000", "STREAMS", "events", ">")
		if err != nil {
			return err
		}
		id, err := c.word()
		if err != nil {
			return err
		}
		return c.call(afterID+":1\r\n", "XACK", "events", "all", id)
	}
	l := jobQueue(fmt.Sprintf("streams: a group of %d consumers", consumers), consumers, s.scaled(6000), produce, consume)
	l.setUp = func(c *conn, _ int) error {
		return c.call(okReply, "XGROUP", "CREATE", "events", "all", "$", "MKSTREAM")
	}
	return l
}
