#!/bin/sh
# Say whether Grid Engine's job $1 is running, has failed, or has ended with success.
if details=$(qstat -j "$1" 2>&1); then
    case $details in
        # A job in the error state would wait for ever.
        *"error reason"*) qdel "$1" >/dev/null 2>&1; echo failed ;;
        *) echo running ;;
    esac
else
    case $details in
        # Snakemake still takes it for a failure unless it left its job.json, so there is no need to wait for qacct.
        *"do not exist"*) echo success ;;
        # The master did not answer; ask again later.
        *) echo running ;;
    esac
fi
