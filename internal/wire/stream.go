package wire

// A Stream scans the rest of an Oversize request piece by piece, so that the
// caller can pass each piece on and forget it.
type Stream struct {
	words int   // headers still to come
	left  int64 // bytes of the current word still to come, with its CRLF
}

// A Piece is the part of a request that Stream.Next took from its buffer.
type Piece struct {
	// Size is the number of bytes taken, or 0 if more are needed first.
	Size int
	// Starts is set when the piece is the header of a word of length Len.
	Starts bool
	Len    int64
	// Text is the part of the current word that the piece holds.
	Text []byte
}

// Rest returns a Stream for all that follows the first r.Size bytes.
func (r *Request) Rest() Stream {
	return Stream{words: r.Count - len(r.spans)}
}

// Done reports whether the request has ended.
func (s *Stream) Done() bool { return s.words == 0 && s.left == 0 }

// Next takes one piece from the start of buf.
func (s *Stream) Next(buf []byte, limits Limits) (Piece, error) {
	if s.left > 0 {
		size := min(s.left, int64(len(buf)))
		text := buf[:min(size, max(s.left-crlfSize, 0))]
		s.left -= size
		return Piece{Size: int(size), Text: text}, nil
	}
	h, err := wordHeader(buf, limits.Word)
	if h.size == 0 {
		return Piece{}, err
	}
	s.words--
	s.left = h.n + crlfSize
	return Piece{Size: h.size, Starts: true, Len: h.n}, nil
}
