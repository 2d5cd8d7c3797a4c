"""The phased schedulers: Liu, Purohit, Svitkina, Vee and Wang's, and Lepere and Rapine's."""
