package roster

// maxRedirections bounds the targets of CLIENT TRACKING that a client's replies can be translated for.
const maxRedirections = 64

// Redirections has the clients that one has sent its invalidations to. The zero value is ready.
type Redirections struct{ byLink map[int64]int64 }

// Note records that Redis was given the id of a link in place of a client's.
func (r *Redirections) Note(link, client int64) {
	if r.byLink == nil || len(r.byLink) >= maxRedirections {
		r.byLink = map[int64]int64{}
	}
	r.byLink[link] = client
}

// Client translates such an id back, and leaves any other as it is.
func (r *Redirections) Client(link int64) int64 {
	if id, ok := r.byLink[link]; ok {
		return id
	}
	return link
}
