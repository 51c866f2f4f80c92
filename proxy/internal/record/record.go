// Package record bounds what is kept of unfinished transactions and uploads, for the
// Observer to be told of. Keys past the bounds are left for the scan to find.
package record

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

const (
	// maxTransactionBytes bounds the ops kept for one transaction, and maxUploadBytes the op of one upload.
	maxTransactionBytes = 32 << 20
	maxUploadBytes      = 16 << 20
	// minBytes is how much is kept for one client whatever others take.
	minBytes = 64 << 10
	// Records may take this part of a limit on buffers.
	bufferDivisor = 4
)

// Size is that of the ops of a client's unfinished transaction or upload.
type Size struct {
	Bytes int64
	// Required is the part that counts against the buffer limits, since it cannot be dropped.
	Required int64
}

// A Total is the sum of the Sizes of one loop's clients.
type Total struct {
	Size
	// ClientLimit and LoopLimit are the limits on one client's buffers and on all.
	ClientLimit, LoopLimit int64
}

// Update changes one client's size.
func (t *Total) Update(client *Size, now Size) {
	t.Bytes += now.Bytes - client.Bytes
	t.Required += now.Required - client.Required
	*client = now
}

// TransactionIsFull reports whether the ops of a transaction must stop growing.
func (t *Total) TransactionIsFull(bytes int64) bool {
	return t.isFull(bytes, min(maxTransactionBytes, t.ClientLimit/bufferDivisor))
}

func (t *Total) isFull(bytes, limit int64) bool {
	allTooLarge := t.Bytes > t.LoopLimit/bufferDivisor
	return bytes > limit || (bytes > minBytes && allTooLarge)
}

// An Upload is the record of a request that is too large to gather.
type Upload struct {
	// Runs says where its keys are.
	Runs []command.KeyRun
	// recording is set while the current word's text is wanted.
	recording bool
}

// Add puts a piece into the upload's op.
func (u *Upload) Add(o *op.Op, piece wire.Piece, total *Total) {
	if !piece.Starts {
		if u.recording {
			o.AddText(piece.Text)
		}
		return
	}
	if total.isFull(o.Bytes(), maxUploadBytes) {
		o.Call.Partial, o.WantsLengths = true, false
	}
	u.recording = false
	if o.Call.Args != nil && !o.Call.Partial {
		u.recording = o.AddArg(int(piece.Len), u.Runs)
		o.Call.Args = o.Args
	}
}
