#![cfg_attr(target_os = "none", no_std, no_main)]

cortex_m_example::program!(balance);
