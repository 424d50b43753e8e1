package modbus

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// serialRS485 is the kernel's struct serial_rs485.
type serialRS485 struct {
	flags, beforeMillis, afterMillis uint32
	_                                [5]uint32
}

func rs485Mode(highWhileSending bool, delay time.Duration) serialRS485 {
	const enabled, rtsOnSend, rtsAfterSend = 1 << 0, 1 << 1, 1 << 2
	millis := uint32(delay.Milliseconds())
	mode := serialRS485{flags: enabled | rtsAfterSend, beforeMillis: millis, afterMillis: millis}
	if highWhileSending {
		mode.flags = enabled | rtsOnSend
	}
	return mode
}

// enableRS485 has the kernel drive RTS to switch the transceiver's direction.
func enableRS485(fd int, highWhileSending bool, delay time.Duration) error {
	mode := rs485Mode(highWhileSending, delay)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.TIOCSRS485, uintptr(unsafe.Pointer(&mode))); errno != 0 {
		return errno
	}
	return nil
}
