package modbus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"backcalc/config"
)

var (
	errPortBusy = errors.New("another program holds the port; stop it, or give backcalc a line of its own")
	errNoRS485  = errors.New("the port has no RS-485 mode; remove rs485_rts, as USB adapters switch direction by themselves")
)

// portPatience is how long to wait for another backcalc to finish its round.
const portPatience = 15 * time.Second

// serialPort is a second handle on the port that the library opens, for what the
// library does not do: locking, draining and RS-485 mode.
type serialPort struct{ fd int }

// claimPort locks the port, so that two daemons, or a daemon and check --live,
// take turns instead of reading each other's replies.
func claimPort(ctx context.Context, b config.Bus) (*serialPort, error) {
	fd, err := unix.Open(b.Address, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	p := &serialPort{fd}
	if err = p.lock(ctx); err == nil && b.RTS != "" {
		if err = enableRS485(fd, b.RTS == "high", b.RTSDelay); err != nil {
			err = fmt.Errorf("%w (%w)", errNoRS485, err)
		}
	}
	if err != nil {
		p.release()
		return nil, err
	}
	return p, nil
}

func (p *serialPort) lock(ctx context.Context) error {
	for deadline := time.Now().Add(portPatience); time.Now().Before(deadline); {
		if err := unix.Flock(p.fd, unix.LOCK_EX|unix.LOCK_NB); !errors.Is(err, unix.EWOULDBLOCK) {
			return err
		}
		if err := sleep(ctx, 10*time.Millisecond); err != nil {
			return err
		}
	}
	return errPortBusy
}

// drain drops what has arrived unasked. It is bounded, as a line may babble for ever.
func (p *serialPort) drain() {
	var buffer [1024]byte
	for range 16 {
		if n, _ := unix.Read(p.fd, buffer[:]); n <= 0 {
			return
		}
	}
}

func (p *serialPort) release() { _ = unix.Close(p.fd) } // nothing was written through it
