package preset

import (
	"bytes"
	"slices"

	"example.com/ebb/internal/prefix"
	"example.com/ebb/shadow"
)

// Home-made keys are told by a word in the name together with the type, as in
// "order:17:lock" or "userSession:ab12". A stream, or a list without a TTL, may be a
// queue whatever its name.
//
// Keys are grouped by their name with a star for each id and for all that follows
// the word: "order:*:lock". Ids that pass for words make many such groups, which
// are then joined into their family, with a star for all before the word: "*:lock".

const (
	maxFamilies     = 256
	maxFamilyGroups = 8
	// sessionIDBytes is the least length of an id that follows "session" with no separator.
	sessionIDBytes = 20
	// minHump is the shortest word of a name in camel case, where a clue must be longer
	// still unless it comes first. Shorter ones turn up in random ids.
	minHump = 3
)

// A clue is what a word in a name means for keys of certain types.
type clue struct {
	kind  Kind
	types []shadow.Type
	// lasting are types that count only without a TTL.
	lasting []shadow.Type
}

func (c clue) fits(key Key) bool {
	return slices.Contains(c.types, key.Type) || !key.HasTTL && slices.Contains(c.lasting, key.Type)
}

var clues = func() map[string]clue {
	byWord := map[string]clue{}
	add := func(c clue, words ...string) {
		for _, word := range words {
			byWord[word] = c
		}
	}
	values := []shadow.Type{shadow.TypeUnknown, shadow.TypeString, shadow.TypeHash}
	queues := []shadow.Type{shadow.TypeList, shadow.TypeZSet, shadow.TypeStream}
	// A queue often holds only ids, and each job is a hash beside it.
	add(clue{kind: Queue, types: queues, lasting: []shadow.Type{shadow.TypeHash}},
		"queue", "queues", "job", "jobs", "task", "tasks", "delayed", "schedule", "scheduled", "retry", "retries", "outbox")
	add(clue{kind: Lock, types: values}, "lock", "locks", "mutex", "redlock", "semaphore", "lease")
	add(clue{kind: Session, types: values}, "session", "sessions", "sess", "sessionid", "jsessionid", "phpsessid", "sid")
	indexes := []shadow.Type{shadow.TypeSet, shadow.TypeZSet}
	add(clue{kind: Tags, types: indexes}, "tag", "tags", "tagged", "tagset", "tagindex", "tagidents", "identtags", "cachetag", "cachetags")
	// Zend's and Magento's "zc:ti:TAG", django-cacheops's "conj:TABLE:", and older Laravel's "ID:standard_ref".
	add(clue{kind: Tags, types: []shadow.Type{shadow.TypeSet}}, "ti", "conj", "ref")
	return byWord
}()

// longestClue is the length of the longest word in clues.
const longestClue = len("jsessionid")

type homeMade struct {
	families map[familyID]*family
	scratch  []byte
}

type familyID struct {
	glob    string
	keyType shadow.Type
}

type family struct {
	familyID
	kind   Kind
	groups map[string]*group
	joined bool
}

type group struct {
	rule Rule
	// worded reports that a word in the names says what the keys are for.
	worded bool
	// unsigned leaves out the keys that a framework has counted as weak signs.
	all, unsigned Tally
}

func (h *homeMade) add(key Key, signed bool) {
	name := key.Name[:min(len(key.Name), maxNameBytes)]
	kind, start, end := findClue(name, key)
	if kind == "" {
		if !queueByType(key) {
			return
		}
		kind, start, end = Queue, len(name), len(name)
	}
	// The word is kept with the separators around it.
	if start < end && start > 0 && !isAlphanumeric(name[start-1]) {
		start--
	}
	if end < len(name) && !isAlphanumeric(name[end]) {
		end++
	}
	appendWord := func(glob []byte) []byte {
		if glob = prefix.AppendQuoted(glob, name[start:end]); end < len(key.Name) {
			return prefix.AppendStar(glob)
		}
		return glob
	}

	h.scratch = appendWord(append(h.scratch[:0], '*'))
	f := h.families[familyID{string(h.scratch), key.Type}]
	if f == nil {
		if len(h.families) >= maxFamilies {
			return
		}
		if h.families == nil {
			h.families = map[familyID]*family{}
		}
		f = &family{familyID: familyID{string(h.scratch), key.Type}, kind: kind, groups: map[string]*group{}}
		h.families[f.familyID] = f
	}
	h.scratch = appendWord(prefix.AppendMasked(h.scratch[:0], name[:start]))
	g := f.group(h.scratch)
	g.worded = start < end
	g.all.count(key)
	if !signed {
		g.unsigned.count(key)
	}
}

func queueByType(key Key) bool {
	if key.Type == shadow.TypeList {
		return !key.HasTTL
	}
	return key.Type == shadow.TypeStream
}

// isQueue reports whether a group is surely of queues: a few keys whose names say so, and
// which do not all expire. Any other list may be cache or a log that nobody trims, and keys
// that multiply with users or jobs may never be deleted.
func (f *family) isQueue(g *group) bool {
	named := f.kind == Queue && f.keyType != shadow.TypeHash && g.worded
	return named && g.all.Keys <= maxQueues && g.all.TTLKeys < g.all.Keys
}

// group returns the group for a glob, or the one that has replaced it.
func (f *family) group(glob []byte) *group {
	if f.joined {
		return f.groups[f.glob]
	}
	if g := f.groups[string(glob)]; g != nil {
		return g
	}
	g := &group{rule: Rule{Glob: string(glob)}}
	if f.kind == Queue || f.kind == Tags {
		g.rule.Type = f.keyType.String()
	}
	if f.joined = len(f.groups) == maxFamilyGroups || len(glob) == 0; f.joined {
		for _, old := range f.groups {
			g.all.merge(old.all)
			g.unsigned.merge(old.unsigned)
		}
		g.rule.Glob = f.glob
		clear(f.groups)
	}
	f.groups[g.rule.Glob] = g
	return g
}

// findClue finds the first word that says what a key of this type is for. Words
// in a path or a query, as in "page:/blog/lock-picking", say nothing, and nor do
// letters in the midst of an id.
func findClue(name []byte, key Key) (kind Kind, start, end int) {
	if at := bytes.IndexAny(name, "? "); at >= 0 {
		name = name[:at]
	}
	if at := bytes.Index(name, []byte(":/")); at >= 0 {
		name = name[:at]
	}
	for ; start < len(name); start = end + 1 {
		for end = start; end < len(name) && isAlphanumeric(name[end]); {
			end++
		}
		if kind, from, to := clueInPart(name[start:end], key); kind != "" {
			return kind, start + from, start + to
		}
	}
	return "", 0, 0
}

// clueInPart looks at what lies between two separators: one word, words in camel
// case, or "session" with an id straight after it.
func clueInPart(part []byte, key Key) (kind Kind, start, end int) {
	const session = "session"
	if kind = clueOf(part, key); kind != "" {
		return kind, 0, len(part)
	}
	if len(part) >= len(session)+sessionIDBytes && bytes.EqualFold(part[:len(session)], []byte(session)) {
		return clueOf(part[:len(session)], key), 0, len(session)
	}
	for from, to := 0, 1; from < len(part); from, to = to, to+1 {
		for to < len(part) && 'a' <= part[to] && part[to] <= 'z' {
			to++
		}
		if to-from < minHump || part[from] <= '9' {
			return "", 0, 0
		}
		telling := from == 0 || to-from > minHump
		if kind == "" && telling {
			kind, start, end = clueOf(part[from:to], key), from, to
		}
	}
	return kind, start, end
}

func clueOf(word []byte, key Key) Kind {
	var lower [longestClue]byte
	if len(word) == 0 || len(word) > longestClue || word[0] <= '9' {
		return ""
	}
	for i, c := range word {
		lower[i] = c | ('a' - 'A')
	}
	if c := clues[string(lower[:len(word)])]; c.fits(key) {
		return c.kind
	}
	return ""
}

func isAlphanumeric(c byte) bool {
	return '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
}
