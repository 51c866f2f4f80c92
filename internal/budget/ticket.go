package budget

// A ticket holds what a write was charged, its sizing, whether Redis has refused it
// before, and which quotas were charged: none, one by its index, or several by the
// index of their list.
const (
	chargeBits  = 36
	maxCharge   = 1<<chargeBits - 1
	unsizedFlag = 1 << chargeBits
	copyFlag    = unsizedFlag << 1
	resentFlag  = unsizedFlag << 2
	quotaFlag   = unsizedFlag << 3
	listFlag    = unsizedFlag << 4
	indexShift  = chargeBits + 5
)

// ticketFor returns the ticket of one write.
func ticketFor(write load) uint64 {
	return uint64(write.bytes + write.unsized*unsizedFlag + write.copies*copyFlag)
}

// ticketLoad undoes ticketFor.
func ticketLoad(ticket uint64) load {
	return load{
		bytes:   int64(ticket & maxCharge),
		unsized: int64(ticket & unsizedFlag / unsizedFlag),
		copies:  int64(ticket & copyFlag / copyFlag),
	}
}
