package bot

// SpeedUpRetries divides the pauses before the bot connects or registers again.
func (b *Bot) SpeedUpRetries(factor int) { b.retrySpeedup = factor }
