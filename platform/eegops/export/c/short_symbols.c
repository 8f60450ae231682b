SHORT_SYMBOL(eegops_reset)
SHORT_SYMBOL(eegops_flag_names)
#ifndef EEGOPS_INTEGERS_ONLY
SHORT_SYMBOL(eegops_push)
#endif
#if EEGOPS_DENSE
SHORT_SYMBOL(eegops_push_uv)
#endif
#ifdef EEGOPS_TRIAL_START_S
SHORT_SYMBOL(eegops_start_trial)
#endif
