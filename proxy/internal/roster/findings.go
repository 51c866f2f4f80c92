package roster

// Findings are what one loop, or all, have answered to a question about clients.
type Findings struct {
	Roster

	// Link is Redis's id for the link of the client that was sought, or zero. Unsettled
	// is set if that client is still getting one.
	Link      int64
	Unsettled bool
}

// Add takes in another loop's answer.
func (f *Findings) Add(other Findings) {
	f.Clients, f.Links = append(f.Clients, other.Clients...), append(f.Links, other.Links...)
	f.ClosedLinks = append(f.ClosedLinks, other.ClosedLinks...)
	f.Link, f.Unsettled = max(f.Link, other.Link), f.Unsettled || other.Unsettled
}

// SetCommand changes the last command of the client with that id.
func (f *Findings) SetCommand(id int64, name string) {
	for i := range f.Clients {
		if f.Clients[i].ID == id {
			f.Clients[i].Command = name
		}
	}
}
