package effect

// ChangesValue reports whether the command may have altered the key's value, and not just its TTL.
func (e *Effect) ChangesValue() bool {
	switch {
	case !e.Write:
		return false
	case e.Presence >= Replaced:
		return true
	case e.TTL != TTLSame:
		return false
	default:
		return e.Size != SizeSame || e.Doubt != 0
	}
}
