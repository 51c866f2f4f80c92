package handover

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"slices"
)

// A Predecessor is the process that started this one, and waits for its answer.
// The nil Predecessor is that of a first start: it has no sockets and needs no answer.
type Predecessor struct {
	State
	answer *os.File
	// sockets holds those that have not been taken.
	sockets []*os.File
}

// Inherit returns this process's Predecessor. Call it once.
func Inherit() (*Predecessor, error) {
	text, given := os.LookupEnv(variable)
	if !given {
		return nil, nil
	}
	var d description
	if err := json.Unmarshal([]byte(text), &d); err != nil {
		return nil, fmt.Errorf("read %s, which only ebb itself should set: %w", variable, err)
	}
	p := &Predecessor{State: d.State, answer: os.NewFile(answerFile, "answer")}
	for i, name := range d.Sockets {
		p.sockets = append(p.sockets, os.NewFile(uintptr(answerFile+1+i), name))
	}
	return p, nil
}

// Take returns the socket of that name, or nil if there is none.
func (p *Predecessor) Take(name string) (net.Listener, error) {
	file := p.take(name)
	if file == nil {
		return nil, nil
	}
	defer file.Close()
	return net.FileListener(file)
}

func (p *Predecessor) take(name string) *os.File {
	if p == nil {
		return nil
	}
	i := slices.IndexFunc(p.sockets, func(file *os.File) bool { return file.Name() == name })
	if i < 0 {
		return nil
	}
	file := p.sockets[i]
	p.sockets = slices.Delete(p.sockets, i, i+1)
	return file
}

// Answer tells the Predecessor that this process takes over, or with an error
// why it does not, and closes the sockets that were not taken. Only the first
// call counts.
func (p *Predecessor) Answer(failure error) {
	if p == nil || p.answer == nil {
		return
	}
	text := ready
	if failure != nil {
		text = failure.Error()
	}
	_, _ = p.answer.WriteString(text) // if it has gone, nobody needs to know
	closeAll(append(p.sockets, p.answer))
	p.answer, p.sockets = nil, nil
}
