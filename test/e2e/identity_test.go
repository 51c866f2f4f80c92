package e2e

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
)

var (
	everyWay  = []way{redisAlone, sharing, notSharing, threaded}
	idInHello = regexp.MustCompile(`\$2\r\nid\r\n:(\d+)\r\n`)
)

// A knownClient is a client and what identifies it.
type knownClient struct {
	*testconn.Conn
	id, addr string
}

// introduce connects a client that learns its id from HELLO, which takes the given arguments.
func (s site) introduce(hello string) knownClient {
	s.Helper()
	c := testconn.Dial(s.T, s.addr)
	reply := c.Do("HELLO " + hello)
	match := idInHello.FindStringSubmatch(reply)
	if match == nil {
		s.Fatalf("HELLO %s: %q", hello, reply)
	}
	c.Want("EXISTS none", ":0")
	return knownClient{Conn: c, id: match[1], addr: c.LocalAddr().String()}
}

func (s site) introduceMany(n int, hello string) []knownClient {
	s.Helper()
	all := make([]knownClient, n)
	for i := range all {
		all[i] = s.introduce(hello)
	}
	return all
}

func wantServed(clients ...knownClient) {
	for _, c := range clients {
		c.Want("EXISTS none", ":0")
	}
}

func TestAClientKeepsOneID(t *testing.T) {
	t.Parallel()
	eachWay(t, everyWay, func(s site) {
		seen := make(map[string]bool)
		for _, c := range s.introduceMany(6, "2") {
			if seen[c.id] {
				s.Fatalf("two clients have the id %s", c.id)
			}
			seen[c.id] = true
			id := ":" + c.id + "\r\n"
			c.Send("MULTI", "CLIENT ID", "EXEC")
			c.Expect("+OK", "+QUEUED", "*1\r\n"+id)
			for _, line := range []string{"GET k", "SELECT 1", "WATCH k", "UNWATCH", "HELLO 3", "RESET", "CLIENT TRACKING ON"} {
				c.Do(line)
				c.Want("CLIENT ID", id)
			}
			if hello := c.Do("HELLO"); !strings.Contains(hello, "id\r\n"+id) {
				s.Errorf("client %s is told %q", c.id, hello)
			}
		}
	})
}

func TestKillClosesOnlyTheClientThatItNames(t *testing.T) {
	t.Parallel()
	eachWay(t, everyWay, func(s site) {
		killer, bystanders := s.introduce("2"), s.introduceMany(3, "2")
		for _, state := range []string{"", "WATCH k", "SUBSCRIBE news", "BLPOP queue 0"} {
			victims := s.introduceMany(3, "2")
			for _, v := range victims {
				switch state {
				case "":
				case "BLPOP queue 0":
					v.Send(state)
				default:
					v.Do(state)
				}
			}
			if state == "BLPOP queue 0" {
				s.awaitBlocked(3)
			}
			killer.Want("CLIENT KILL ID "+victims[0].id+" ADDR "+victims[1].addr, ":0")
			killer.Want("CLIENT KILL ID "+victims[0].id, ":1\r\n")
			killer.Want("CLIENT KILL ID "+victims[0].id, ":0")
			killer.Want("CLIENT KILL ADDR "+victims[1].addr, ":1\r\n")
			killer.Want("CLIENT KILL "+victims[2].addr, "+OK")
			killer.Want("CLIENT KILL "+victims[2].addr, "-ERR No such client")
			for _, v := range victims {
				v.ExpectClosed()
			}
			wantServed(bystanders...)
		}
		// A pop that outlived its client would take this job.
		testredis.Eventually(s.T, "the pops end", func() bool { return s.redis.InfoInt("blocked_clients") == 0 })
		killer.Send("RPUSH queue job", "LLEN queue")
		killer.Expect(":1", ":1")

		killer.Want("CLIENT KILL ID "+killer.id, ":0")
		killer.Want("CLIENT KILL ID "+killer.id+" SKIPME no", ":1\r\n")
		killer.ExpectClosed()
		wantServed(bystanders...)
	})
}

func TestKillCountsClients(t *testing.T) {
	t.Parallel()
	eachWay(t, everyWay, func(s site) {
		const asAlice = "2 AUTH alice pw"
		s.redis.DoLine("ACL SETUSER alice on >pw ~* &* +@all")
		killer, bystander := s.introduce("2"), s.introduce("2")
		kill := func(by knownClient, filter string, victims []knownClient) {
			s.Helper()
			by.Want("CLIENT KILL "+filter, integer(len(victims)))
			for _, v := range victims {
				v.ExpectClosed()
			}
			wantServed(by, bystander)
		}
		kill(killer, "USER alice", s.introduceMany(7, asAlice))

		subscribers := s.introduceMany(2, asAlice)
		for _, c := range subscribers {
			c.Want("SUBSCRIBE news", "*3")
		}
		kill(killer, "TYPE normal USER alice", s.introduceMany(5, asAlice))
		kill(killer, "TYPE pubsub", subscribers)
		// The killer is spared, though it shares with its victims.
		kill(s.introduce(asAlice), "USER alice", s.introduceMany(4, asAlice))
	})
}

// skipUnlessKillTakes skips a test on a server that lacks a filter of CLIENT KILL.
func (s site) skipUnlessKillTakes(filter string) {
	s.Helper()
	if reply := testconn.Dial(s.T, s.redis.Addr()).Do("CLIENT KILL ID 999999999 " + filter); reply[0] == '-' {
		// The error must come through, and nobody be closed.
		bystander := s.introduce("2")
		s.introduce("2").Want("CLIENT KILL "+filter, reply)
		wantServed(bystander)
		s.Skipf("this server has no CLIENT KILL %s", filter)
	}
}

func TestKillByAgeSparesYoungClientsOnAnOldLink(t *testing.T) {
	t.Parallel()
	eachWay(t, everyWay, func(s site) {
		const asAlice, maxAge = "2 AUTH alice pw", 3
		s.skipUnlessKillTakes("MAXAGE 1000")
		s.redis.DoLine("ACL SETUSER alice on >pw ~* &* +@all")
		direct := site{T: s.T, redis: s.redis, addr: s.redis.Addr()}
		killer := s.introduce("3")
		old := append(s.introduceMany(4, asAlice), direct.introduce(asAlice))
		old[0].Send("BLPOP queue 0")
		s.awaitBlocked(1)
		time.Sleep(maxAge * time.Second)

		born := time.Now()
		young := append(s.introduceMany(4, asAlice), direct.introduce(asAlice))
		reply := killer.Do(fmt.Sprint("CLIENT KILL USER alice MAXAGE ", maxAge))
		if time.Since(born) > (maxAge-1)*time.Second { // Redis counts ages in whole seconds.
			s.Skip("the machine was so slow that the young clients have grown old")
		}
		if reply != integer(len(old)) {
			s.Errorf("CLIENT KILL gave %q, want %d", reply, len(old))
		}
		killer.Send("RPUSH queue job", "LLEN queue")
		killer.Expect(":1", ":1")
		for _, c := range old {
			c.ExpectClosed()
		}
		wantServed(young...)
	})
}

func TestKillByValkeysFiltersSparesTheOtherClientsOfALink(t *testing.T) {
	t.Parallel()
	eachWay(t, everyWay, func(s site) {
		const asAlice = "2 AUTH alice pw"
		s.skipUnlessKillTakes("NOT-NAME none")
		s.redis.DoLine("ACL SETUSER alice on >pw ~* &* +@all")
		killer, spared := s.introduce("2"), s.introduceMany(2, asAlice+" SETNAME spared")
		for _, c := range spared {
			c.Want("CLIENT SETINFO LIB-NAME new", "+OK")
		}
		for _, filter := range []string{
			"NOT-ID " + spared[0].id + " " + spared[1].id, "NOT-NAME spared", "LIB-NAME old", "NOT-LIB-NAME new DB 0 IP 127.0.0.1",
		} {
			victims := s.introduceMany(3, asAlice)
			for _, v := range victims {
				v.Want("CLIENT SETINFO LIB-NAME old", "+OK")
			}
			killer.Want("CLIENT KILL USER alice IDLE 1000", ":0")
			killer.Want("CLIENT KILL "+filter+" USER alice", integer(len(victims)))
			for _, v := range victims {
				v.ExpectClosed()
			}
			wantServed(spared...)
		}
	})
}

func TestUnblockWakesOnlyTheClientThatItNames(t *testing.T) {
	t.Parallel()
	eachWay(t, everyWay, func(s site) {
		admin, first, second := s.introduce("2"), s.introduce("2"), s.introduce("2")
		admin.Want("CLIENT UNBLOCK "+first.id, ":0")
		second.Send("BLPOP other 0")
		for _, c := range []struct{ option, reply string }{{"", "*-1"}, {" ERROR", "-UNBLOCKED"}, {" TIMEOUT", "*-1"}} {
			first.Send("BLPOP queue 0")
			s.awaitBlocked(2)
			admin.Want("CLIENT UNBLOCK "+first.id+c.option, ":1")
			first.Expect(c.reply)
			admin.Want("CLIENT UNBLOCK "+first.id, ":0")
		}
		admin.Want("RPUSH other job", ":1")
		second.Expect("*2\r\n$5\r\nother")
	})
}

func TestInvalidationsAreRedirectedToTheClientNamed(t *testing.T) {
	t.Parallel()
	eachWay(t, everyWay, func(s site) {
		const subscribe, keys = "SUBSCRIBE __redis__:invalidate", "*1\r\n$1\r\nk\r\n"
		const message = "*3\r\n$7\r\nmessage\r\n$20\r\n__redis__:invalidate\r\n" + keys
		writer := s.introduce("2")
		for _, c := range []struct{ protocol, before, after, want string }{
			{"2", subscribe, "PING", message},
			{"2", "PING", subscribe, message},
			{"3", "PING", "PING", ">2\r\n$10\r\ninvalidate\r\n" + keys},
		} {
			listener, bystander, reader := s.introduce(c.protocol), s.introduce(c.protocol), s.introduce("2")
			listener.Do(c.before)
			reader.Want("CLIENT GETREDIR", ":-1")
			reader.Want("CLIENT TRACKING ON REDIRECT "+listener.id, "+OK")
			reader.Want("CLIENT GETREDIR", ":"+listener.id+"\r\n")
			listener.Do(c.after)
			reader.Want("GET k", "$")
			writer.Want("SET k v", "+OK")
			listener.Expect(c.want)
			wantServed(bystander, reader)

			writer.Want("CLIENT KILL ID "+listener.id, ":1")
			writer.Want("CLIENT TRACKING ON REDIRECT "+listener.id, "-ERR The client ID you want redirect to does not exist")
		}
	})
}

func TestRedisDecidesWhoMayActOnClients(t *testing.T) {
	t.Parallel()
	eachWay(t, everyWay, func(s site) {
		s.redis.DoLine("ACL SETUSER bob on >pw ~* +@all -client")
		bob, idle, blocked := s.introduce("2 AUTH bob pw"), s.introduce("2"), s.introduce("2")
		blocked.Send("BLPOP queue 0")
		s.awaitBlocked(1)
		requests := []string{
			"KILL ID " + idle.id, "KILL ADDR " + idle.addr, "KILL " + idle.addr, "KILL USER default", "KILL TYPE normal",
			"UNBLOCK " + blocked.id, "TRACKING ON REDIRECT " + idle.id, "LIST", "LIST ID " + idle.id, "INFO", "ID", "GETNAME", "GETREDIR",
		}
		for _, request := range requests {
			bob.Want("CLIENT "+request, "-NOPERM")
		}
		s.redis.DoLine("ACL SETUSER default >secret")
		stranger := testconn.Dial(s.T, s.addr)
		for _, request := range requests {
			stranger.Want("CLIENT "+request, "-NOAUTH")
		}
		idle.Want("RPUSH queue job", ":1")
		blocked.Expect("*2\r\n$5\r\nqueue")
	})
}

// listed parses a reply to CLIENT LIST or CLIENT INFO into the fields of each line.
func listed(reply string) (rows []map[string]string) {
	_, text, _ := strings.Cut(reply, "\r\n")
	for line := range strings.Lines(strings.TrimSpace(strings.TrimPrefix(text, "txt:"))) {
		row := make(map[string]string)
		for field := range strings.FieldsSeq(line) {
			name, value, _ := strings.Cut(field, "=")
			row[name] = value
		}
		rows = append(rows, row)
	}
	return rows
}

func TestClientListShowsTheRealClients(t *testing.T) {
	t.Parallel()
	eachWay(t, everyWay, func(s site) {
		s.redis.DoLine("ACL SETUSER alice on >pw ~* &* +@all")
		clients, want := make([]knownClient, 20), make([]string, 20)
		for i := range clients {
			name, user, protocol, db := fmt.Sprint("app-", i), []string{"default", "alice"}[i%2], 2+i/10, i%3
			c := s.introduce(fmt.Sprintf("%d AUTH %s pw SETNAME first", protocol, user))
			c.Send("CLIENT SETNAME "+name, fmt.Sprint("SELECT ", db), "GET k", "CLIENT GETNAME")
			c.Expect("+OK", "+OK", "", fmt.Sprintf("$%d\r\n%s\r\n", len(name), name))
			clients[i], want[i] = c, fmt.Sprintln(c.id, c.addr, name, user, protocol, db)
		}
		// wantRows compares the rows of these clients, in any order.
		wantRows := func(asker knownClient, request string, want ...string) {
			s.Helper()
			var got []string
			for _, row := range listed(asker.Do(request)) {
				if strings.HasPrefix(row["name"], "app-") || row["name"] == "first" {
					got = append(got, fmt.Sprintln(row["id"], row["addr"], row["name"], row["user"], row["resp"], row["db"]))
				}
			}
			if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
				s.Fatalf("%s shows\n%swant\n%s", request, strings.Join(got, ""), strings.Join(want, ""))
			}
		}
		wantRows(clients[0], "CLIENT LIST", want...)
		for i, c := range clients {
			wantRows(c, "CLIENT INFO", want[i])
		}

		clients[1].Want("SUBSCRIBE news", "*3")
		clients[2].Want("WATCH k", "+OK")
		clients[3].Send("BLPOP queue 0")
		s.awaitBlocked(1)
		for _, asker := range []knownClient{clients[0], clients[2], clients[19]} {
			wantRows(asker, "CLIENT LIST", want...)
			wantRows(asker, "CLIENT LIST TYPE pubsub", want[1])
			wantRows(asker, "CLIENT LIST TYPE normal", slices.Concat(want[:1], want[2:])...)
			wantRows(asker, "CLIENT LIST TYPE replica")
			wantRows(asker, "CLIENT LIST ID "+clients[3].id+" "+clients[7].id, want[3], want[7])
		}
		clients[0].Want("CLIENT KILL ID "+clients[19].id, ":1")
		wantRows(clients[0], "CLIENT LIST", want[:19]...)
	})
}
