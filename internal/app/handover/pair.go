package handover

import (
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// Processes reach each other over socket pairs. A pair has no address, so only a
// process that has been given one end can use it. Each message is one byte, with
// a socket attached.

// errNoSocket is what a receiver gets that is at its limit on open files.
var errNoSocket = errors.New("a message from another ebb process came without its socket")

// newPair returns two unix sockets that are connected to each other.
func newPair() (first, second *net.UnixConn, err error) {
	// The lock keeps a process that is started just now from inheriting them.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	first, err = toConn(os.NewFile(uintptr(fds[0]), "pair"))
	if err != nil {
		_ = unix.Close(fds[1])
		return nil, nil, err
	}
	second, err = toConn(os.NewFile(uintptr(fds[1]), "pair"))
	if err != nil {
		_ = first.Close()
		return nil, nil, err
	}
	return first, second, nil
}

// toConn turns a file into a connection, and closes the file.
func toConn(file *os.File) (*net.UnixConn, error) {
	defer file.Close()
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		_ = conn.Close()
		return nil, fmt.Errorf("%s is not a unix socket", file.Name())
	}
	return socket, nil
}

// sendSocket gives the process at the other end of over a copy of socket.
func sendSocket(over, socket *net.UnixConn) error {
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	var sendErr error
	err = raw.Control(func(fd uintptr) {
		_, _, sendErr = over.WriteMsgUnix([]byte{0}, unix.UnixRights(int(fd)), nil)
	})
	return errors.Join(err, sendErr)
}

// receiveSocket waits for what sendSocket sends. It returns io.EOF once nothing more can come.
func receiveSocket(over *net.UnixConn) (*net.UnixConn, error) {
	const fdSize = 4
	attached := make([]byte, unix.CmsgSpace(fdSize))
	_, size, _, _, err := over.ReadMsgUnix(make([]byte, 1), attached)
	if err != nil {
		return nil, err
	}
	messages, err := unix.ParseSocketControlMessage(attached[:size])
	if err != nil || len(messages) == 0 {
		return nil, errNoSocket
	}
	fds, err := unix.ParseUnixRights(&messages[0])
	if err != nil || len(fds) == 0 {
		return nil, errNoSocket
	}
	return toConn(os.NewFile(uintptr(fds[0]), "received"))
}
