package preset

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/shadow"
)

func describe(found []Found) (lines []string) {
	for _, f := range found {
		if f.Framework != "" {
			lines = append(lines, f.Preset.String())
		} else {
			lines = append(lines, strings.TrimSpace(fmt.Sprint(f.Kind, " ", f.Rule.Glob, " ", f.Rule.Type)))
		}
	}
	slices.Sort(lines)
	return lines
}

func rulesOf(found []Found) (rules []Rule) {
	for _, f := range found {
		if f.Framework != "" {
			rules = append(rules, f.Preset.Rules()...)
		} else {
			rules = append(rules, f.Rule)
		}
	}
	return rules
}

func TestRecognizesInAnyOrder(t *testing.T) {
	cache := []string{
		"string page:/blog/lock-picking", "string block:1", "string tag:17", "string job:17", "hash possession:1", "hash a:b:meta",
		"string laravel_database_laravel_cache:page:" + strings.Repeat("0a", 20), "zset ranking", "string blockList", "string a:x1Lock", "string a:AbLockCd",
		"string :1:django.contrib.sessions.cached_dbab12",
	}
	for want, keys := range map[string][]string{
		"":                        nil,
		"sidekiq":                 {"set queues", "list queue:default", "list queue:mail"},
		"sidekiq=app:":            {"set app:queues", "list app:queue:default", "zset app:retry"},
		"sidekiq=a*:":             {"set a*:queues", "list a*:queue:default"},
		"asynq, rq":               {"set rq:queues", "list rq:queue:default", "set asynq:queues", "list asynq:{a}:pending"},
		"bullmq={a}:":             {"list {a}:mail:wait", "stream {a}:mail:events", "string {a}:mail:1:lock"},
		"celery":                  {"set _kombu.binding.mail", "list mail", "string unacked_mutex"},
		"celery=app_":             {"set app__kombu.binding.mail", "list app_mail"},
		"laravel":                 {"string shop_database_shop_cache:" + laravelID, "list shop_database_queues:default"},
		"django-sessions":         {"none :1:django.contrib.sessions.cacheab12"},
		"php-sessions":            {"string PHPREDIS_SESSION:ab", "string PHPREDIS_SESSION:ab_LOCK"},
		"express-session=a:sess:": {"string a:sess:" + laravelID},
		"symfony-tags":            {"set x1+A:\x00tags\x00red"},
		"queue queue:* list":      {"list queue:mail", "list queue:sms"},
		"queue mail list":         {"list mail"},
		"queue * list":            {"list "},
		"queue log:* stream":      {"stream log:17"},
		"lock order:*:lock":       {"string order:17:lock", "string order:0c7d-ab:lock"},
		"session Session_*":       {"hash Session_ab", "string Session_cd"},
		"session userSession:*":   {"string userSession:ab"},
		"session session*":        {"string session" + laravelID, "hash sessionData:17"},
		"queue *:delayed* zset":   {"zset a1:delayedJobs"},
		"queue job:* hash":        {"hash job:17"},
		"tags zc:ti:* set":        {"set zc:ti:CONFIG"},
		"tags tagIdents:* set":    {"set tagIdents:pageId_1"},
		"tags app:tag:* zset":     {"zset app:tag:red:entries"},
		"tags c:id_tags:* set":    {"set c:id_tags:17"},
		"tags tag* set":           {"set tagMembers:red"},
		`tags a\*:tag:* set`:      {"set a*:tag:red"},
	} {
		for seed := range uint64(20) {
			all := slices.Concat(keys, cache)
			rand.New(rand.NewPCG(seed, 0)).Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
			var r Recognizer
			for _, key := range all {
				r.Add(parseKey(key))
			}
			found, counted := r.Found(), int64(0)
			for _, f := range found {
				counted += f.Keys
			}
			if got := strings.Join(describe(found), ", "); got != want || counted != int64(len(keys)) {
				t.Fatalf("%q gives %q with %d keys, want %q with %d", all, got, counted, want, len(keys))
			}
			for _, key := range keys {
				if !protects(rulesOf(found), parseKey(key)) {
					t.Fatalf("%s does not protect %q", want, key)
				}
			}
		}
	}
}

func TestAHashIsNoSignOfASession(t *testing.T) {
	var r Recognizer
	r.Add(parseKey("string laravel_database_laravel_cache:" + strings.Repeat("0a", 20)))
	if found := r.Found(); len(found) > 0 {
		t.Errorf("found %q", describe(found))
	}
}

func TestManyPrefixesOfOneFrameworkHideNoOther(t *testing.T) {
	var r Recognizer
	for i := range 500 {
		r.Add(parseKey(fmt.Sprintf("string tenant%d:1:django.contrib.sessions.cacheab", i)))
	}
	r.Add(parseKey("zset schedule"))
	if got := slices.Compact(describe(r.Found())); !slices.Equal(got, []string{"django-sessions", "sidekiq"}) || r.Overflowed() {
		t.Errorf("found %q", got)
	}
	for i := range maxPrefixes + 1 {
		r.Add(parseKey(fmt.Sprintf("zset tenant%d:mail:marker", i)))
	}
	if !r.Overflowed() {
		t.Error("a prefix of BullMQ's was dropped without a word")
	}
}

func TestIDsThatPassForWordsAreJoined(t *testing.T) {
	var r Recognizer
	for i := range 5000 {
		word := strings.Map(func(digit rune) rune { return digit - '0' + 'a' }, fmt.Sprint(i))
		key := parseKey("string user:" + word + ":session")
		key.AtRisk = i == 77
		r.Add(key)
		r.Add(parseKey("list " + word + ":queue:a"))
	}
	found := r.Found()
	if got := describe(found); !slices.Equal(got, []string{"queue *:queue:* list", "session *:session"}) {
		t.Fatalf("found %q", got)
	}
	if f := found[1]; f.Keys != 5000 || f.AtRiskKeys != 1 {
		t.Errorf("the sessions are %+v", f.Tally)
	}
	if len(r.candidates) > maxCandidates {
		t.Errorf("%d candidates are kept", len(r.candidates))
	}
}

func TestCacheKeysAllocateNothing(t *testing.T) {
	var r Recognizer
	key := parseKey("string laravel_database_laravel_cache:product:123456")
	if allocations := testing.AllocsPerRun(100, func() { r.Add(key) }); allocations > 0 {
		t.Errorf("a key takes %v allocations", allocations)
	}
}

func BenchmarkAdd(b *testing.B) {
	var r Recognizer
	key := parseKey("string app:product:123456:details")
	for b.Loop() {
		r.Add(key)
	}
}

func TestRandomIDsHoldNoClues(t *testing.T) {
	const alphabet = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
	var r Recognizer
	random := rand.New(rand.NewPCG(1, 2))
	for n := range 100_000 {
		name := []byte("page:")
		for range 8 + n%25 {
			name = append(name, alphabet[random.IntN(len(alphabet))])
		}
		r.Add(Key{Name: name, Type: shadow.TypeHash})
	}
	if found := r.Found(); len(found) > 0 {
		t.Errorf("found %q", describe(found))
	}
}

func TestALaravelSessionIsStateUnderAnyPrefix(t *testing.T) {
	for name, want := range map[string]bool{"shop:" + laravelID: true, laravelID: true, "shop:" + sha1: false, sha1: false} {
		if got := IsState([]byte(name), shadow.TypeString); got != want {
			t.Errorf("%s is state: %t", name, got)
		}
	}
}
