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
