package gate

import "example.com/ebb/proxy/internal/op"

const (
	// maxSetBytes bounds the targets of one transaction. Later keys are left out.
	maxSetBytes = 8 << 20
	// A WriteSet keeps room for up to maxReusedTargets with names of usualNameBytes.
	maxReusedTargets, usualNameBytes = 64, 64
)

// Describe fills in w for an op, and reuses its memory. Of a request that has not all
// arrived, keys is how many it may change, and pending the length of the word that
// follows the recorded ones.
//
// A key's share is its name and the words up to the next key. What is left of
// the request goes to the keys that are still to come, or else is split evenly.
func (w *Write) Describe(o *op.Op, keys int, pending int64) {
	targets, rest, written := w.Targets[:0], o.Call.RequestBytes, false
	add := func(bytes int64) {
		if written {
			targets[len(targets)-1].Bytes += bytes
			rest -= bytes
		}
	}
	for i := range o.Args {
		arg := &o.Args[i]
		if arg.Key {
			written = arg.Written
		}
		if arg.Written {
			targets = append(targets, Target{DB: o.Call.DB, Key: arg.Text})
		}
		add(int64(arg.Len))
	}
	add(pending)
	keys = max(keys, len(targets))
	if keys > len(targets) {
		targets, rest = append(targets, Target{DB: o.Call.DB, Bytes: rest}), 0
	}
	for i := range targets {
		share := rest
		if left := len(targets) - i; left > 1 {
			share /= int64(left)
		}
		targets[i].Bytes += share
		rest -= share
	}
	// A literal would be built aside and then copied, which stalls the processor.
	*w = Write{}
	w.Command, w.Description = o.Spec.Name, op.Description(o.Spec.Description)
	w.Script, w.Once = o.Spec.Script, o.Spec.Script && o.Admission.Script == op.NoProof
	w.Targets, w.Args, w.Bytes, w.Keys = targets, o.Args, o.Call.RequestBytes, keys
}

// A WriteSet sums up the writes of a transaction as its EXEC, with copies of their keys.
type WriteSet struct {
	Write

	names    []byte // what the targets point into
	firstKey [1]op.Arg
}

// Add counts one more write.
func (s *WriteSet) Add(w *Write) {
	s.Command = "exec"
	s.Bytes += w.Bytes
	s.Keys += w.Keys
	// A script that is refused within EXEC cannot be sent again, since the others have run.
	s.Script = s.Script || w.Script
	s.Once = s.Script
	for _, target := range w.Targets {
		if len(s.names)+len(s.Targets)*op.ArgBytes > maxSetBytes {
			break
		}
		if target.Key != nil {
			s.names = append(s.names, target.Key...)
			target.Key = s.names[len(s.names)-len(target.Key):]
		}
		s.Targets = append(s.Targets, target)
	}
	for i := 0; s.Args == nil && i < len(w.Args); i++ {
		if arg := w.Args[i]; arg.Written {
			arg.Text = append(s.firstKey[0].Text[:0], arg.Text...)
			s.firstKey[0] = arg
			s.Args = s.firstKey[:]
		}
	}
}

// Reset empties the set.
func (s *WriteSet) Reset() {
	if cap(s.Targets) > maxReusedTargets || cap(s.names) > maxReusedTargets*usualNameBytes {
		*s = WriteSet{}
	}
	s.Write, s.names = Write{Targets: s.Targets[:0]}, s.names[:0]
}
