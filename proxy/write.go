package proxy

const (
	// maxWriteSetBytes bounds the targets of one transaction. Later keys are left out.
	maxWriteSetBytes = 8 << 20
	// maxReusedTargets is the size of the largest list that a client keeps for reuse.
	maxReusedTargets = 64
)

// describe returns the loop's Write, filled in for o. Of a request that has not
// all arrived, keys is how many it may change, and pending the length of the
// word that follows the recorded ones.
//
// A key's share is its name and the words up to the next key. What is left of
// the request goes to the keys that are still to come, or else is split evenly.
func (l *loop) describe(o *op, keys int, pending int64) *Write {
	targets, rest, written := l.write.Targets[:0], o.call.RequestBytes, false
	add := func(bytes int64) {
		if written {
			targets[len(targets)-1].Bytes += bytes
			rest -= bytes
		}
	}
	for i := range o.args {
		arg := &o.args[i]
		if written = arg.Written || written && !arg.Key; arg.Written {
			targets = append(targets, Target{DB: o.call.DB, Key: arg.Text})
		}
		add(int64(arg.Len))
	}
	add(pending)
	if keys = max(keys, len(targets)); keys > len(targets) {
		targets, rest = append(targets, Target{DB: o.call.DB, Bytes: rest}), 0
	}
	for i := range targets {
		share := rest
		if left := len(targets) - i; left > 1 {
			share /= int64(left)
		}
		targets[i].Bytes += share
		rest -= share
	}
	l.write = Write{
		Command: o.spec.Name, Description: Description(o.spec.Description), Script: o.spec.Script, Once: o.spec.Script,
		Targets: targets, Args: o.args, Bytes: o.call.RequestBytes, Keys: keys,
	}
	return &l.write
}

// A writeSet sums up the writes of a transaction, with copies of their keys.
type writeSet struct {
	Write

	names    []byte // what the targets point into
	firstKey [1]Arg
}

func (s *writeSet) add(w *Write) {
	s.Bytes += w.Bytes
	s.Keys += w.Keys
	s.Script = s.Script || w.Script
	s.Once = s.Script
	for _, target := range w.Targets {
		if len(s.names)+len(s.Targets)*argBytes > maxWriteSetBytes {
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

func (s *writeSet) reset() {
	if cap(s.Targets) > maxReusedTargets || cap(s.names) > maxReusedTargets*maxRecordedWord {
		*s = writeSet{}
	}
	s.Write, s.names = Write{Targets: s.Targets[:0]}, s.names[:0]
}
