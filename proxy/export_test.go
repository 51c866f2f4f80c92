package proxy

// StartingLoans counts the loans that keep other clients waiting for theirs.
func (s *Server) StartingLoans() (n int) {
	counts := make(chan int, len(s.loops))
	s.inEachLoop(func(l *loop) { counts <- l.pool.Starting() })
	for range s.loops {
		n += <-counts
	}
	return n
}

// Corrupt makes the clients with a name believe in a transaction that Redis knows nothing of.
func (s *Server) Corrupt(name string) {
	s.inEachLoop(func(l *loop) {
		for _, c := range l.clients {
			if c.session.Identity.Name == name {
				c.session.Multi = true
				c.Wake()
			}
		}
	})
}
