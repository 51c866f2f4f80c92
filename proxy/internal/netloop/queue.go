package netloop

import "example.com/ebb/proxy/internal/buffer"

// WriteQueue writes from q until it is empty or the socket is full.
func WriteQueue(sock Socket, q *buffer.Queue) (written int64, err error) {
	for q.Len() > 0 {
		front := q.Front()
		n, err := sock.Write(front)
		q.Drop(n)
		written += int64(n)
		if n < len(front) {
			return written, err
		}
	}
	return written, nil
}
