package prefix

import (
	"fmt"
	"slices"
	"testing"
)

func TestMask(t *testing.T) {
	for _, c := range []struct {
		name string
		open bool
		want string
	}{
		{"celery", false, "celery"},
		{"mail:highPriority2", false, "mail:highPriority2"},
		{"inbox:1234:new", false, "inbox:*:new"},
		{":1:rl:7", true, ":1:rl:*"},
		{":1:import-feed-7", true, ":1:import-feed-*"},
		{":1:import-feed", true, ":1:import-feed"},
		{"shop:2:rl:10.0.0.1", true, "shop:*:rl:*"},
		{"shop:cache:import-feed-7", true, "shop:cache:import-feed-*"},
		{"seat:12:34", true, "seat:*"},
		{"report:daily", true, "report:*"},
		{"PHPREDIS_SESSION:k3x9q0w7e5r1t8y2_LOCK", true, "PHPREDIS_SESSION:*"},
		{"sess:abc-XkQpZrTw_mN", true, "sess:*"},
		{"busy_550e8400-e29b", true, "busy_*"},
		{"550e8400-e29b", true, "*"},
		{"a*[b", false, `a\*\[b`},
	} {
		if got := Mask([]byte(c.name), c.open); got != c.want {
			t.Errorf("%q gives %q, want %q", c.name, got, c.want)
		}
	}
}

func TestIsPublic(t *testing.T) {
	for text, want := range map[string]bool{
		"user:": true, ":1:page:": true, "app:tenant:globex:": true, "tenant:43:": true, "org-1042:": true, "app1:": true,
		"PHPREDIS_SESSION:": true, "userProfile:": true, "/img/": true, "v2:": true, "{cart}:": true,
		"": false, "celery": false, "user:17": false, "otp:493021:": false, "card:4111-1111:": false, "sess:XkQpZrTw:": false,
		"sess:k3x9q0w7:": false, "t:deadbeef:": false, "u:ann@example.com:": false, "t:3f2504e0-4f89-41d3-9a0c-0305e82c3301:": false,
		"\x01\x02:": false,
	} {
		if IsPublic(text) != want {
			t.Errorf("IsPublic(%q) is %v", text, !want)
		}
	}
}

func TestMergedIDsGiveGlobs(t *testing.T) {
	tree := Tree[struct{}]{MergeIDs: true}
	for i := range 2000 {
		for _, form := range []string{"user:%d:log", "user:%d:cart:7", "a*[b]:%d", "invoice%d", "blob:%016x", "shard%d:tmp:x"} {
			tree.Add(fmt.Appendf(nil, form, uint64(i)*0x9e3779b97f4a7c15), 100)
		}
	}
	var got []string
	for node := range tree.Root().Folded().All() {
		if len(node.children) == 0 {
			got = append(got, node.Glob(false)+" "+node.Glob(true))
		}
	}
	slices.Sort(got)
	want := []string{
		`a\*\[b]:* a\*\[b]:[0-9]*`, "blob:* blob:[0-9a-fA-F]*", "invoice* invoice*", "shard*:tmp:* shard*:tmp:*",
		"user:*:cart:* user:[0-9]*:cart:[0-9]*", "user:*:log user:[0-9]*:log",
	}
	if !slices.Equal(got, want) {
		t.Errorf("globs = %q, want %q", got, want)
	}
}
