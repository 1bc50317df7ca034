package texts

// A Key names a text. Policy files hold keys, so they never change.
type Key string

// The keys of the denials.
const (
	Title            Key = "title"
	Cooldown         Key = "text"
	Penalty          Key = "penalty"
	QueueFull        Key = "queue_full"
	QueueTimeout     Key = "queue_timeout"
	Busy             Key = "busy"
	TooCostlyTitle   Key = "too_costly_title"
	TooCostly        Key = "too_costly"
	UsedUpTitle      Key = "used_up_title"
	UsedUp           Key = "used_up"
	UnavailableTitle Key = "unavailable_title"
	Unavailable      Key = "unavailable"
)

// The keys of the words that go into other texts.
const (
	WhoseOwn      Key = "whose_own"
	WhoseServer   Key = "whose_server"
	WhoseChannel  Key = "whose_channel"
	WhoseCategory Key = "whose_category"
	WhoseGlobal   Key = "whose_global"
	WhoseCustom   Key = "whose_custom"
	ByPerson      Key = "by_person"
	ByChannel     Key = "by_channel"
	ByChoice      Key = "by_choice"
	ByOption      Key = "by_option"
	ByMissing     Key = "by_missing"
	AllCommands   Key = "all_commands"
	InChannel     Key = "in_channel"
	Soon          Key = "soon"
	ThisButton    Key = "this_button"
	ThisMenu      Key = "this_menu"
	ThisForm      Key = "this_form"
)

// The keys of the wait queue.
const (
	Queued         Key = "queued"
	QueuedBehind   Key = "queued_behind"
	CancelButton   Key = "cancel_button"
	Cancelled      Key = "cancelled"
	CancelTooLate  Key = "cancel_too_late"
	CancelNotYours Key = "cancel_not_yours"
)

// The keys of the texts that take the place of a handler's reply.
const (
	Working Key = "working"
	Done    Key = "done"
)

// The keys of the refusals and failures.
const (
	GuildOnly     Key = "guild_only"
	NotHere       Key = "not_here"
	Permissions   Key = "permissions"
	Refused       Key = "refused"
	Failed        Key = "failed"
	ReplyFailed   Key = "reply_failed"
	Overdue       Key = "overdue"
	Undecided     Key = "undecided"
	Misconfigured Key = "misconfigured"
	Removed       Key = "removed"
	Unknown       Key = "unknown"
	Restarting    Key = "restarting"
	CutOff        Key = "cut_off"
	CutOffReady   Key = "cut_off_ready"
	CutOffWait    Key = "cut_off_wait"
)

// The keys of the mistakes in a text command's options.
const (
	OptionError       Key = "option_error"
	OptionMissing     Key = "option_missing"
	OptionUser        Key = "option_user"
	OptionRole        Key = "option_role"
	OptionChannel     Key = "option_channel"
	OptionMentionable Key = "option_mentionable"
	OptionBoolean     Key = "option_boolean"
	OptionNumber      Key = "option_number"
	OptionInteger     Key = "option_integer"
	OptionTooSmall    Key = "option_too_small"
	OptionTooLarge    Key = "option_too_large"
	OptionTooShort    Key = "option_too_short"
	OptionTooLong     Key = "option_too_long"
	OptionChoice      Key = "option_choice"
	OptionChoiceNear  Key = "option_choice_near"
	OptionChoiceList  Key = "option_choice_list"
)

// The keys of /cooldowns. Each is a whole phrase that does not change with a number or with
// the phrases around it, so that it can be translated alone.
const (
	CooldownsName                Key = "cooldowns_name"
	CooldownsDescription         Key = "cooldowns_description"
	CooldownsTitle               Key = "cooldowns_title"
	CooldownsNoLimits            Key = "cooldowns_no_limits"
	CooldownsFailedTitle         Key = "cooldowns_failed_title"
	CooldownsFailed              Key = "cooldowns_failed"
	CooldownsLine                Key = "cooldowns_line"
	CooldownsSeparator           Key = "cooldowns_separator"
	CooldownsAllCommands         Key = "cooldowns_all_commands"
	CooldownsAllInServer         Key = "cooldowns_all_in_server"
	CooldownsAllInChannel        Key = "cooldowns_all_in_channel"
	CooldownsButton              Key = "cooldowns_button"
	CooldownsMenu                Key = "cooldowns_menu"
	CooldownsForm                Key = "cooldowns_form"
	CooldownsLeft                Key = "cooldowns_left"
	CooldownsLimited             Key = "cooldowns_limited"
	CooldownsExempt              Key = "cooldowns_exempt"
	CooldownsNoOwnLimit          Key = "cooldowns_no_own_limit"
	CooldownsSharedByServer      Key = "cooldowns_shared_by_server"
	CooldownsSharedByChannel     Key = "cooldowns_shared_by_channel"
	CooldownsSharedByCategory    Key = "cooldowns_shared_by_category"
	CooldownsSharedByEveryone    Key = "cooldowns_shared_by_everyone"
	CooldownsSharedByOthers      Key = "cooldowns_shared_by_others"
	CooldownsReady               Key = "cooldowns_ready"
	CooldownsFullAgain           Key = "cooldowns_full_again"
	CooldownsUsedUp              Key = "cooldowns_used_up"
	CooldownsAtOnce              Key = "cooldowns_at_once"
	CooldownsPenalty             Key = "cooldowns_penalty"
	CooldownsViolations          Key = "cooldowns_violations"
	CooldownsCost                Key = "cooldowns_cost"
	CooldownsRunning             Key = "cooldowns_running"
	CooldownsWaiting             Key = "cooldowns_waiting"
	CooldownsPart                Key = "cooldowns_part"
	CooldownsSomeCommands        Key = "cooldowns_some_commands"
	CooldownsTooCostly           Key = "cooldowns_too_costly"
	CooldownsDependsOnInput      Key = "cooldowns_depends_on_input"
	CooldownsDependsOnSubcommand Key = "cooldowns_depends_on_subcommand"
	CooldownsMore                Key = "cooldowns_more"
)
