package preset

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

const (
	laravelID = "h3Kq9ZxT0bLm5VwYc8RdN2sAe7GuJf4PiO1kXy6B"
	sha1      = "da39a3ee5e6b4b0d3255bfef95601890afd80709"
)

// parseKey reads "TYPE NAME".
func parseKey(text string) Key {
	keyType, name, _ := strings.Cut(text, " ")
	return Key{Name: []byte(name), Type: shadow.ParseType(keyType), Bytes: 100}
}

func protects(rules []Rule, key Key) bool {
	return slices.ContainsFunc(rules, func(r Rule) bool {
		return (r.Type == "" || r.Type == key.Type.String()) && policy.NewGlob(r.Glob).Match(key.Name)
	})
}

func TestRules(t *testing.T) {
	for setting, keys := range map[string]struct{ kept, cache []string }{
		"sidekiq":      {[]string{"list queue:mail", "zset retry", "hash web-1:17:0123456789ab"}, []string{"string views/a", "hash user:17"}},
		"Sidekiq=app":  {[]string{"zset app:schedule"}, []string{"zset schedule", "string app:cache:1"}},
		"bullmq={a}:":  {[]string{"hash {a}:mail:1"}, []string{"string {a}b:1"}},
		"bullmq=a[1]?": {[]string{"hash a[1]?:mail:1"}, []string{"hash a1x:mail:1"}},
		"celery":       {[]string{"list mail", "hash unacked", "string app_celery-task-meta-1"}, []string{"string mail"}},
		"django-sessions": {
			[]string{"string :1:django.contrib.sessions.cachedb12", "string shop:2:django.contrib.sessions.cacheab12"},
			[]string{"string :1:django.contrib.sessions.cached_dbab12", "string :1:views.decorators.cache.cache_page"},
		},
		"laravel": {
			[]string{
				"list shop_database_queues:default", "zset queues:default:delayed", "string shop_database_shop_cache_:" + laravelID,
				"string shop-database-shop-cache-" + laravelID, "string shop_database_" + laravelID,
				"string shop:" + laravelID, "string shop:prod:" + laravelID, "string shop_" + laravelID, "string " + laravelID,
				"string shop:0123456789a" + laravelID[:29],
				"string shop:illuminate:queues:paused", "string shop:illuminate:queue:paused:redis:default", "string shop:illuminate:queue:restart",
				"string shop:illuminate:schedule:paused", "string shop:illuminate:schedule:interrupt", "string shop:illuminate:foundation:down",
				"string shop:laravel:sqs-payloads:17", "string shop:framework/command-mail:send", "string shop:laravel_debounced_job:App\\Job:1",
			},
			[]string{
				"string shop_database_shop_cache:page:" + sha1, "string shop_database_shop_cache:" + sha1, "string shop:" + sha1, "string " + sha1,
				"string shop:page" + laravelID, "string shop_database_shop_cache:queues:1", "string shop:illuminate:cache:flexible:created:page",
			},
		},
		"laravel=shop:": {
			[]string{"string shop:" + laravelID, "string shop:shop_cache_" + laravelID, "string shop:illuminate:foundation:down"},
			[]string{"string blog:" + laravelID, "string shop:" + sha1},
		},
		"symfony-tags=app": {[]string{"set app:\x00tags\x00a", "set app:\x01tags\x01a"}, []string{"string app:item", "set b:\x00tags\x00a"}},
	} {
		p, err := Parse(setting)
		if err != nil {
			t.Fatalf("%s: %v", setting, err)
		}
		for _, key := range slices.Concat(keys.kept, keys.cache) {
			if got := protects(p.Rules(), parseKey(key)); got != slices.Contains(keys.kept, key) {
				t.Errorf("%s protects %q: %v", setting, key, got)
			}
		}
	}
}

func TestParseRefuses(t *testing.T) {
	if _, err := Parse("resque"); !errors.Is(err, ErrUnknown) {
		t.Errorf("an unknown name gives %v", err)
	}
	for _, text := range []string{"bullmq=", "bullmq=app:*"} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), "prefix") {
			t.Errorf("%s gives %v", text, err)
		}
	}
}
