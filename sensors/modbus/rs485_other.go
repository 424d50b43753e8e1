//go:build !linux

package modbus

import (
	"errors"
	"time"
)

func enableRS485(int, bool, time.Duration) error { return errors.ErrUnsupported }
